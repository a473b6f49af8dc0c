# @package _global_
# From none to four targets in each trial, and no estimator is told how many
defaults:
  - override /scenario: random
  - override /estimator: [music, esprit, omp, ml]

study: unknown_count
targets: auto
snr_db: [-30, -27.5, -25, -22.5, -20, -15, -10]
scenario:
  min_targets: 0
  n_targets: 4
  doppler_share: 0.7  # clear of the edge of the front end's filter
