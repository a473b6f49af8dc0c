# The propagator method: ESPRIT without an SVD
propagator:
  _target_: exp_radar.estimators.Propagator
  forward_backward: false
  subarrays: 1  # spatial smoothing: windows along each array
