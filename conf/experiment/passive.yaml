# @package _global_
# A passive array of 10, and two Gaussian sources within a beamwidth
defaults:
  - override /estimator: [capon, music, root_music, esprit, iaa, omp, ml]
  - override /signal: orthogonal

study: passive
snr_db: [-10, -5, 0, 5, 10, 15, 20]
radar:
  n_tx: 1
  n_rx: 10
  n_pulses: 100
scenario:
  doa_deg: [10, 18]
  fluctuation: swerling2
