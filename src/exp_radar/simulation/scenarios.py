"""Scenarios: where the targets are in each trial, and how they fade."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.random import Generator

from exp_radar import limits
from exp_radar.arrays import Array
from exp_radar.errors import require, unknown
from exp_radar.model.radar import Radar
from exp_radar.model.scene import Scene
from exp_radar.plugin import Plugin

Fluctuation: TypeAlias = Literal["swerling0", "swerling1", "swerling2", "swerling3", "swerling4"]
Values: TypeAlias = float | tuple[float, ...]


class Scenario(Plugin, ABC):
    """Base of every scenario plugin."""

    @abstractmethod
    def draw(self, rng: Generator, radar: Radar) -> Scene:
        """One trial's targets, the same number in every trial. Use no randomness but `rng`."""


@dataclass(frozen=True)
class Fixed(Scenario):
    """The same directions and Dopplers in every trial. One `power_db` may serve all targets."""

    dod_deg: Values
    doa_deg: Values
    doppler: Values
    power_db: Values = 0.0
    fluctuation: Fluctuation = "swerling0"

    def __post_init__(self) -> None:
        sizes = {name: np.size(getattr(self, name)) for name in ("dod_deg", "doa_deg", "doppler")}
        require(
            len(set(sizes.values())) == 1,
            "the lists differ in length, but each needs one value per target: "
            + ", ".join(f"{name} has {size}" for name, size in sizes.items()),
        )
        _check_angles(dod_deg=self.dod_deg, doa_deg=self.doa_deg)
        _check_gains(sizes["dod_deg"], self.power_db, self.fluctuation)

    def draw(self, rng: Generator, radar: Radar) -> Scene:
        dod, doa, doppler = np.atleast_1d(self.dod_deg, self.doa_deg, self.doppler)
        return Scene(
            dod, doa, doppler, _gains(rng, radar, len(dod), self.power_db, self.fluctuation)
        )


@dataclass(frozen=True)
class Pair(Scenario):
    """Two targets, set by single numbers so that they can be swept and plotted against.

    The second lies `separation_deg` above the first in both angles, and `doppler_gap` from it.
    """

    dod_deg: float = 20.0
    doa_deg: float = 15.0
    separation_deg: float = 1.0
    doppler: float = 0.02
    doppler_gap: float = -0.07
    power_db: Values = 0.0
    fluctuation: Fluctuation = "swerling0"

    def __post_init__(self) -> None:
        self._fixed()

    def draw(self, rng: Generator, radar: Radar) -> Scene:
        return self._fixed().draw(rng, radar)

    def _fixed(self) -> Fixed:
        return Fixed(
            (self.dod_deg, self.dod_deg + self.separation_deg),
            (self.doa_deg, self.doa_deg + self.separation_deg),
            (self.doppler, self.doppler + self.doppler_gap),
            self.power_db,
            self.fluctuation,
        )


@dataclass(frozen=True)
class Random(Scenario):
    """Targets drawn anew in each trial, at least `min_separation_deg` apart in each angle.

    Angles are uniform within ±`max_angle_deg`, and Dopplers within `doppler_share` of the
    code's unambiguous band.
    """

    n_targets: int = 3
    max_angle_deg: float = 60.0
    min_separation_deg: float = 5.0
    doppler_share: float = 0.95
    power_db: Values = 0.0
    fluctuation: Fluctuation = "swerling0"

    def __post_init__(self) -> None:
        _check_angles(max_angle_deg=self.max_angle_deg)
        _check_gains(self.n_targets, self.power_db, self.fluctuation)
        require(self.min_separation_deg >= 0, "min_separation_deg must be 0 or more")
        require(self.doppler_share >= 0, "doppler_share must be 0 or more")
        require(
            self._slack_deg >= 0,
            f"{self.n_targets} targets {self.min_separation_deg}° apart do not fit within "
            f"±{self.max_angle_deg}°; lower min_separation_deg or n_targets",
        )

    def draw(self, rng: Generator, radar: Radar) -> Scene:
        # Sorted points in the slack, spread by the separation: uniform, with no rejection loop.
        angles = np.sort(rng.uniform(0, self._slack_deg, (2, self.n_targets)), axis=1)
        angles += self.min_separation_deg * np.arange(self.n_targets) - self.max_angle_deg
        dod, doa = rng.permuted(angles, axis=1)
        doppler = self.doppler_share * radar.doppler_limit * rng.uniform(-1, 1, self.n_targets)
        return Scene(
            dod, doa, doppler, _gains(rng, radar, len(dod), self.power_db, self.fluctuation)
        )

    @property
    def _slack_deg(self) -> float:
        return 2 * self.max_angle_deg - (self.n_targets - 1) * self.min_separation_deg


def _gains(
    rng: Generator, radar: Radar, n_targets: int, power_db: Values, fluctuation: Fluctuation
) -> Array:
    """Uniform phases, and powers that are constant (0), exponential (I, II) or χ²₄ (III, IV)."""
    case = int(fluctuation[-1])
    shape = (radar.n_pulses, n_targets) if case in (2, 4) else (n_targets,)
    gains = np.exp(2j * np.pi * rng.random(shape)) * 10 ** (np.asarray(power_db) / 20)
    if case:
        order = 1 if case <= 2 else 2
        gains *= np.sqrt(rng.gamma(order, 1 / order, shape))
    return gains.T


def _check_angles(**angles: Values) -> None:
    for name, values in angles.items():
        require(np.all(np.abs(values) <= 90), f"{name} must lie within ±90°, not {values}")


def _check_gains(n_targets: int, power_db: Values, fluctuation: str) -> None:
    limits.check_count("the number of targets", n_targets, limits.TARGETS)
    require(
        np.ndim(power_db) == 0 or np.size(power_db) == n_targets,
        f"power_db has {np.size(power_db)} values for {n_targets} targets; give one, or one each",
    )
    within = np.all(np.abs(power_db) <= limits.LEVEL_DB)
    require(within, f"power_db must lie within ±{limits.LEVEL_DB} dB")
    if fluctuation not in get_args(Fluctuation):
        raise unknown("fluctuation", fluctuation, get_args(Fluctuation))
