# @package _global_
# Sweep: one target's Doppler across the band, and over the filter's edge at 0.05625
defaults:
  - override /scenario: separated

study: sweep_doppler
trials: 500
snr_db: 10
scenario:
  dod_deg: -22
  doa_deg: 15
  doppler: 0

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      scenario.doppler: range(-0.06,0.061,0.005)
