# @package _global_
# The network against MUSIC and ml, on trials that it has not seen
defaults:
  - override /estimator: [music, ml, network]
  - override /signal: orthogonal
  - override /scenario: random

study: learned
snr_db: [-10, -5, 0, 10]
trials: 500
radar:
  n_tx: 1
  n_pulses: 20
scenario:
  n_targets: 1
  fluctuation: swerling2
