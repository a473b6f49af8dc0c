# Least-squares ESPRIT in each array
esprit:
  _target_: exp_radar.estimators.Esprit
  forward_backward: false
  subarrays: 1  # spatial smoothing: windows along each array
