# TI AWR2944EVM: 4 × 4, with TX2 raised
tx_positions: [[0, 0], [1, 0.8], [2, 0], [4, 0]]
rx_positions: [0, 0.5, 1, 1.5]
