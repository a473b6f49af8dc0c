# White noise plus Gaussian clutter about zero Doppler, in every transmitter's band
_target_: exp_radar.simulation.noise.Clutter
cnr_db: 10
doppler_spread: 0.005  # cycles per pulse
