# @package _global_
# Sweep: the number of targets
defaults:
  - override /scenario: random

study: sweep_targets
trials: 500
snr_db: 5
scenario:
  doppler_share: 0.7  # clear of the edge of the front end's filter, which sweep_doppler shows

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      scenario.n_targets: range(1,7)
