# ESPRIT on the subspace of a higher-order SVD
hosvd_esprit:
  _target_: exp_radar.estimators.HosvdEsprit
  forward_backward: false
  subarrays: 1  # spatial smoothing: windows along each array
