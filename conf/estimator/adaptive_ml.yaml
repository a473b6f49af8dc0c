# Maximum likelihood that learns the noise: unequal or correlated receivers, clutter, heavy tails
adaptive_ml:
  _target_: exp_radar.estimators.AdaptiveMl
  oversampling: 2
  max_iterations: 100
