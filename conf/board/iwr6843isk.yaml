# TI IWR6843ISK: 3 × 4, with TX2 raised
tx_positions: [[0, 0], [1, 0.5], [2, 0]]
rx_positions: [0, 0.5, 1, 1.5]
