"""The radars and scenes on which the contract suite tries a plugin."""

from dataclasses import replace

import numpy as np

from exp_radar.estimation.base import Estimator
from exp_radar.model.radar import Radar
from exp_radar.simulation.scenarios import Fixed
from exp_radar.simulation.signals import Orthogonal, Physical, Signal
from exp_radar.simulation.simulator import Simulator
from exp_radar.study.identity import is_users

# On Doppler bins for 80 pulses and for 60, so that the front end does not leak.
TWO_TARGETS = Fixed((-31.3, 24.6), (17.2, -12.9), (0.0, -0.05))
_ONE_TARGET = Fixed(11.7, -38.4, 0.0)
_ELEVATIONS_DEG = np.array([14.3, -21.8])
_SQUARE = [(x / 2, z / 2) for x in range(5) for z in range(5)]


def on_radar(radar: Radar, signal: Signal) -> list[Simulator]:
    """Two targets and then one, within this radar's sector and on its Doppler bins."""
    radar, simulators = signal.adapted(radar), []
    share = min(axis.limit for axis in radar.directions.axes if axis.limit)
    doppler = np.array([0, -int(0.4 * radar.n_snapshots) / radar.n_pulses])
    for targets in (TWO_TARGETS, _ONE_TARGET):
        count = np.size(targets.doa_deg)
        scenario = Fixed(
            tuple(share * np.atleast_1d(targets.dod_deg)),
            tuple(share * np.atleast_1d(targets.doa_deg)),
            tuple(doppler[:count]),
            elevation_deg=tuple(share * _ELEVATIONS_DEG[:count] * radar.is_planar),
        )
        if radar.is_orthogonal:
            scenario = replace(scenario, fluctuation="swerling2")
        simulators.append(Simulator(radar, scenario, signal=signal))
    return simulators


def for_estimator(estimator: Estimator, given: list[Simulator] | None) -> list[Simulator]:
    """Those that it does not skip, of the `given` ones or else of the suite's.

    A user's method for bistatic slow-time radars is not held to the other kinds, which it may
    never have heard of.
    """

    def served(simulators: list[Simulator]) -> list[Simulator]:
        return [
            s
            for s in simulators
            if not estimator._lacks(s.radar, s.signal.has_pulses)
            and not estimator.skip_reason(s.radar, s.n_targets)
        ]

    if given is not None:
        return served(given)
    radars = Radar(), Radar(n_tx=5, n_rx=7, n_pulses=60)
    bistatic = served([Simulator(r, s) for r in radars for s in (TWO_TARGETS, _ONE_TARGET)])
    if bistatic and is_users(estimator) and not estimator.estimates_elevation:
        return bistatic
    others = [
        (Radar(geometry="monostatic", n_tx=4, n_rx=8), Physical()),
        (Radar(geometry="monostatic", n_tx=2, rx_positions=_SQUARE), Physical()),
        (Radar(n_tx=6, n_rx=8, n_pulses=100), Orthogonal()),
        (Radar(n_tx=1, n_pulses=100), Orthogonal()),
        (Radar(n_tx=1, rx_positions=_SQUARE, n_pulses=100), Orthogonal()),
    ]
    return bistatic + served([simulator for other in others for simulator in on_radar(*other)])
