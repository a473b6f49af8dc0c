# Targets drawn anew in each trial
_target_: exp_radar.simulation.scenarios.Random
n_targets: 3
min_targets: null  # with targets=auto: each trial has from this many to n_targets
max_angle_deg: 60
min_separation_deg: 5
doppler_share: 0.95  # of the code's unambiguous band
power_db: 0  # one value, or one per target
fluctuation: swerling0
