# TI IWR6843ISK-ODS: 3 × 4, planar
tx_positions: [[0, 1], [1, 1], [1, 0]]
rx_positions: [[0, 0.5], [0, 0], [0.5, 0], [0.5, 0.5]]
rx_signs: [1, -1, -1, 1]
