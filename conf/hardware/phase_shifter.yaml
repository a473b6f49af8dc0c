# A phase shifter with few bits
phase_shifter:
  _target_: exp_radar.simulation.hardware.PhaseShifter
  bits: 3
  state_gain_std_db: 0  # errors of each state, which put spurs in other transmitters' bands
  state_phase_std_deg: 0
