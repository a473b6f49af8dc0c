"""Plugins of every kind, as a user of release 0.1 wrote them."""

from dataclasses import dataclass, replace

import kept_tools
import numpy as np

from exp_radar import Code, Estimate, Estimator, Hardware, Noise, Scenario, Scene
from exp_radar.estimators import Esprit


class Shrunk(Estimator):
    def __init__(self, factor=0.999):
        self.factor = factor

    def estimate(self, observation, n_targets):
        found = Esprit().estimate(observation, n_targets)
        return Estimate(kept_tools.scaled(found.dod_deg, self.factor), found.doa_deg)


@dataclass(frozen=True)
class Anywhere(Scenario):
    def draw(self, rng, radar):
        return Scene(*rng.uniform(-40, 40, (2, 1)), np.zeros(1), np.ones(1))


@dataclass(frozen=True)
class Phases(Noise):
    def draw(self, rng, shape):
        return np.exp(2j * np.pi * rng.random(shape))


@dataclass(frozen=True)
class Falling(Code):
    def matrix(self, n_tx, n_pulses):
        return np.exp(-2j * np.pi * np.outer(np.arange(n_tx), np.arange(n_pulses)) / n_tx)


@dataclass(frozen=True)
class Loss(Hardware):
    def distort(self, rng, radar, echo):
        return replace(echo, receive=0.9 * echo.receive)
