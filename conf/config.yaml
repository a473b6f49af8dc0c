defaults:
  - _self_
  - code: ddma
  - scenario: separated
  - signal: physical
  - noise: white
  - hardware: [none]
  - estimator:
      [beamformer, music, esprit, unitary_esprit, propagator, parafac, masked_parafac, polyphase, ml]
  - metric: [none]
  - board: null  # for recordings
  - experiment: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

study: default
snr_db: [-20, -15, -10, -5, 0, 5, 10, 15, 20]
trials: 200
seed: 0
targets: known  # or auto: the estimators are not told how many there are

# How targets are counted under targets=auto, and in a recording.
counting:
  rule: likelihood  # mdl, aic
  false_alarm: 0.001  # the chance of one target too many, under the likelihood rule
  most: 6

# Null takes the paper's value, unless positions or a recording give another.
radar:
  n_tx: null  # 8
  n_rx: null  # 10
  n_pulses: null  # 80
  tx_spacing: null  # 0.5 wavelengths
  rx_spacing: null  # 0.5 wavelengths
  tx_positions: null
  rx_positions: null
  geometry: null  # bistatic; or monostatic
  carrier_hz: null
  prf_hz: null
  sample_rate_hz: null
  bandwidth_hz: null
  pulse_duration_s: null

frontend:
  window: none  # hann, hamming, blackman, blackmanharris

# Nothing below changes an estimate.
runs_dir: runs
n_jobs: 1
backend: local  # or dask
dask:
  address: null  # a scheduler's; null starts a local cluster of n_jobs workers
chunk_size: 500
time_limit_s: null  # for one estimator's trial, which then counts as failed
force: false
track: true
objective: rmse_deg
objective_estimator: null  # the first

hydra:
  run:
    dir: ${exp_radar.path:${runs_dir}}/hydra/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: ${hydra.run.dir}
  job:
    chdir: false
