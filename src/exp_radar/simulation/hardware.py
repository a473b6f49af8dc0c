"""Hardware errors, of which the estimator is not told."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator

from exp_radar import limits
from exp_radar.arrays import Array
from exp_radar.errors import require
from exp_radar.model.array import LinearArray
from exp_radar.model.radar import Radar
from exp_radar.plugin import Plugin
from exp_radar.simulation.echo import Echo


class Hardware(Plugin, ABC):
    """Base of every hardware-error plugin."""

    @abstractmethod
    def distort(self, rng: Generator, radar: Radar, echo: Echo) -> Echo:
        """The echo as the imperfect radar gets it."""


@dataclass(frozen=True)
class GainPhase(Hardware):
    """Gaussian errors in each element's gain (in dB) and phase, drawn anew in each trial."""

    gain_std_db: float = 0.5
    phase_std_deg: float = 3.0

    def __post_init__(self) -> None:
        require(0 <= self.gain_std_db <= 40, "gain_std_db must lie between 0 and 40")
        require(self.phase_std_deg >= 0, "phase_std_deg must be 0 or more")

    def distort(self, rng: Generator, radar: Radar, echo: Echo) -> Echo:
        def errors(size: int) -> Array:
            return _random_gains(rng, self.gain_std_db, self.phase_std_deg, size)

        transmit, receive = echo.transmit * errors(radar.n_tx), echo.receive * errors(radar.n_rx)
        return replace(echo, transmit=transmit, receive=receive)


@dataclass(frozen=True)
class Coupling(Hardware):
    """Mutual coupling within each array, as a spherical wave between elements.

    Elements λ/2 apart couple by `level_db` and `phase_deg`; at distance d the coupling is
    that times (0.5/d)·exp(−j2π(d − 0.5)).
    """

    level_db: float = -20.0
    phase_deg: float = 60.0

    def __post_init__(self) -> None:
        require(self.level_db <= 0, f"level_db must be 0 or less, not {self.level_db}")

    def distort(self, rng: Generator, radar: Radar, echo: Echo) -> Echo:
        transmit = echo.transmit @ self._matrix(radar.tx)
        return replace(echo, transmit=transmit, receive=echo.receive @ self._matrix(radar.rx))

    def _matrix(self, array: LinearArray) -> Array:
        distances = array.distances
        np.fill_diagonal(distances, 1)
        phases = np.radians(self.phase_deg) - 2 * np.pi * (distances - 0.5)
        matrix = 10 ** (self.level_db / 20) * 0.5 / distances * np.exp(1j * phases)
        np.fill_diagonal(matrix, 1)
        return matrix


@dataclass(frozen=True)
class PhaseShifter(Hardware):
    """The code's phases are rounded to the nearest of 2^`bits` states, halves upwards.

    Each state of each transmitter may be off by a Gaussian error in gain (in dB) and in phase,
    drawn anew in each trial. An error returns with its state, and so makes spurs, not noise.
    """

    bits: int = 3
    state_gain_std_db: float = field(default=0.0, kw_only=True)
    state_phase_std_deg: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        limits.check_count("bits", self.bits, 32)
        require(0 <= self.state_gain_std_db <= 40, "state_gain_std_db must lie between 0 and 40")
        require(self.state_phase_std_deg >= 0, "state_phase_std_deg must be 0 or more")

    def distort(self, rng: Generator, radar: Radar, echo: Echo) -> Echo:
        n_states = 2**self.bits
        step = 2 * np.pi / n_states
        # DDMA phases fall exactly between states; the margin keeps rounding error from deciding.
        states = np.floor(np.angle(echo.code) / step + 0.5 + 1e-6)
        code = np.abs(echo.code) * np.exp(1j * step * states)
        if self.state_gain_std_db or self.state_phase_std_deg:
            for weights, taken in zip(code, states % n_states, strict=True):
                # Only the states in use get an error, since there may be 2³² in all.
                used, index = np.unique(taken, return_inverse=True)
                spreads = self.state_gain_std_db, self.state_phase_std_deg
                weights *= _random_gains(rng, *spreads, len(used))[index]
        return replace(echo, code=code)


def _random_gains(rng: Generator, gain_std_db: float, phase_std_deg: float, size: int) -> Array:
    gain_db, phase_deg = rng.normal(0, [gain_std_db, phase_std_deg], (size, 2)).T
    return 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))
