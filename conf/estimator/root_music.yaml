# Root-MUSIC, for a passive array or a monostatic radar
root_music:
  _target_: exp_radar.estimators.RootMusic
  forward_backward: false
  subarrays: 1  # spatial smoothing: windows along each array
