# TI AWR1642BOOST and IWR1642BOOST: 2 × 4, azimuth only
tx_positions: [0, 2]
rx_positions: [0, 0.5, 1, 1.5]
