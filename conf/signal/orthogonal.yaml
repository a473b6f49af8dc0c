# Orthogonal waveforms, a snapshot each pulse; with radar.n_tx=1, a passive array
_target_: exp_radar.simulation.signals.Orthogonal
bound: auto  # or deterministic, stochastic
