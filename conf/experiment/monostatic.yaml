# @package _global_
# An automotive TDM radar: 3 sparse transmitters and 4 receivers fill a virtual array of 12
defaults:
  - override /estimator: [beamformer, capon, music, root_music, iaa, omp, ml]
  - override /code: tdm

study: monostatic
radar:
  geometry: monostatic
  n_tx: 3
  tx_spacing: 2
  n_rx: 4
  n_pulses: 96
scenario:
  doa_deg: [-35, 20]
