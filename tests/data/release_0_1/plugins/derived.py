"""Plugins built on built-ins that have gained options since."""

from dataclasses import dataclass

from exp_radar import Estimate
from exp_radar.estimators import Esprit, Music
from exp_radar.simulation.scenarios import Fixed

MUSIC = Music()


@dataclass(frozen=True)
class Shifted(Esprit):
    shift: float = 0.01

    def estimate(self, observation, n_targets):
        found = super().estimate(observation, n_targets)
        return Estimate(found.dod_deg + self.shift, MUSIC.estimate(observation, n_targets).doa_deg)


@dataclass(frozen=True)
class Lone(Fixed):
    dod_deg: float = 10.0
    doa_deg: float = 5.0
    doppler: float = 0.0
