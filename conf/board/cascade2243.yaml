# TI MMWCAS-RF-EVM, four AWR2243 in cascade: 12 × 16, the master device first
tx_positions:
  [[5.5, 3], [5, 2], [4.5, 0.5], [16, 0], [14, 0], [12, 0],
   [10, 0], [8, 0], [6, 0], [4, 0], [2, 0], [0, 0]]
rx_positions: [5.5, 6, 6.5, 7, 25, 25.5, 26, 26.5, 23, 23.5, 24, 24.5, 0, 0.5, 1, 1.5]
