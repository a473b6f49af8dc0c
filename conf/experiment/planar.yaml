# @package _global_
# The same radar with its middle transmitter raised, which measures elevation
defaults:
  - override /estimator: [beamformer, capon, music, ml]
  - override /code: tdm

study: planar
radar:
  geometry: monostatic
  tx_positions: [[0, 0], [1, 0.5], [2, 0]]
  n_rx: 4
  n_pulses: 96
scenario:
  doa_deg: [-35, 20]
  elevation_deg: [10, -5]
