# Infineon BGT60TR13C: 1 × 3, in an L with RX3 at the corner
tx_positions: [0]
rx_positions: [[0, 0.5], [0.5, 0], [0.5, 0.5]]
