# Capon's minimum-variance beamformer
capon:
  _target_: exp_radar.estimators.Capon
  loading: 0.0  # added to the covariance's diagonal, as a share of its mean
  forward_backward: false
  subarrays: 1  # spatial smoothing: windows along each array
