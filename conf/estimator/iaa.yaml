# The iterative adaptive approach, from one snapshot up
iaa:
  _target_: exp_radar.estimators.Iaa
  oversampling: 16  # grid points per peak width
  iterations: 15
