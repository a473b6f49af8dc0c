# @package _global_
# A target and its bounce paths before an automotive radar, with and without a fit that knows them
defaults:
  - override /scenario: multipath
  - override /estimator: [ml, multipath_ml]
  - override /code: tdm

study: multipath
targets: auto
snr_db: [-15, -10, -5, 0, 5, 10]
trials: 100
radar:
  geometry: monostatic
  n_tx: 3
  tx_spacing: 2
  n_rx: 4
  n_pulses: 96
