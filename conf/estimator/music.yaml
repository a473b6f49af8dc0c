# MUSIC, refined off the grid
music:
  _target_: exp_radar.estimators.Music
  forward_backward: false
  subarrays: 1  # spatial smoothing: windows along each array
