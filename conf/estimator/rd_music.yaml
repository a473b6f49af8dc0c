# Reduced-dimension MUSIC: a search over DOA alone
rd_music:
  _target_: exp_radar.estimators.RdMusic
  oversampling: 64  # grid points per peak width
  forward_backward: false
  subarrays: 1  # spatial smoothing: windows along each array
