# Orthogonal matching pursuit, from one snapshot up
omp:
  _target_: exp_radar.estimators.Omp
