# Real-valued, forward-backward ESPRIT
unitary_esprit:
  _target_: exp_radar.estimators.UnitaryEsprit
  subarrays: 1  # spatial smoothing: windows along each array
