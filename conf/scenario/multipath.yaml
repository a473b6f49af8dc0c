# One target of a monostatic radar, with its echoes by way of a reflector
_target_: exp_radar.simulation.scenarios.Multipath
doa_deg: 20
image_deg: 35  # of its mirror image
doppler: 0.02  # cycles per pulse
doppler_gap: 0  # from the target to the two paths with one bounce
bounce_db: -6
double_bounce: false
power_db: 0
fluctuation: swerling0
