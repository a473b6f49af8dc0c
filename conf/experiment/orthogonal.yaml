# @package _global_
# A bistatic radar with orthogonal waveforms, and three Gaussian sources
defaults:
  - override /estimator: [capon, music, rd_music, esprit, unitary_esprit, hosvd_esprit, parafac, ml]
  - override /signal: orthogonal

study: orthogonal
snr_db: [-10, -5, 0, 5, 10, 15, 20]
radar:
  n_tx: 8
  n_rx: 6
  n_pulses: 100
scenario:
  dod_deg: [10, 20, 30]
  doa_deg: [15, 25, 35]
  fluctuation: swerling2
