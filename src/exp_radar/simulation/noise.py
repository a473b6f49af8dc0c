"""Noise models. Each has a mean power of 1 per sample, so SNR means the same under all."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.random import Generator
from scipy.linalg import toeplitz

from exp_radar import limits
from exp_radar.arrays import Array
from exp_radar.errors import require
from exp_radar.plugin import Plugin


class Noise(Plugin, ABC):
    """Base of every noise plugin."""

    @abstractmethod
    def draw(self, rng: Generator, shape: tuple[int, ...]) -> Array:
        """Complex noise of shape (..., rx, pulse) and mean power 1, uncorrelated along `...`."""

    def covariance(self, n_rx: int, n_pulses: int) -> tuple[Array | None, Array | None] | None:
        """For circular Gaussian noise, its covariances across receivers and across pulses.

        None in place of either is the identity. The default, None for the pair, marks the noise
        as not Gaussian: the bound is then that of white noise, and only a reference.
        """
        return None


@dataclass(frozen=True)
class White(Noise):
    """Independent circular Gaussian samples. Subclasses colour them by giving a covariance."""

    def draw(self, rng: Generator, shape: tuple[int, ...]) -> Array:
        noise = _white(rng, shape)
        across_rx, across_pulses = _colouring(self, *shape[-2:], repr(vars(self)))
        noise = noise if across_rx is None else across_rx @ noise
        return noise if across_pulses is None else noise @ across_pulses.T

    def covariance(self, n_rx: int, n_pulses: int) -> tuple[Array | None, Array | None]:
        return None, None


@dataclass(frozen=True)
class Correlated(White):
    """Receivers i and j correlate by `correlation` to the power |i − j|."""

    correlation: float = 0.7

    def __post_init__(self) -> None:
        require(
            abs(self.correlation) < 1, f"correlation must lie in (−1, 1), not {self.correlation}"
        )

    def covariance(self, n_rx: int, n_pulses: int) -> tuple[Array, None]:
        return toeplitz(self.correlation ** np.arange(n_rx)), None


@dataclass(frozen=True)
class Unequal(White):
    """The receivers' noise powers rise evenly in dB, by `spread_db` from first to last."""

    spread_db: float = 10.0

    def __post_init__(self) -> None:
        require(abs(self.spread_db) <= 100, f"spread_db must lie within ±100, not {self.spread_db}")

    def covariance(self, n_rx: int, n_pulses: int) -> tuple[Array, None]:
        powers = 10 ** np.linspace(0, self.spread_db / 10, n_rx)
        return np.diag(powers / powers.mean()), None


@dataclass(frozen=True)
class Clutter(White):
    """White noise plus clutter, `cnr_db` stronger, that is independent between receivers.

    The clutter's spectrum is Gaussian about zero Doppler, with a standard deviation of
    `doppler_spread` cycles per pulse. SNR counts noise and clutter together.
    """

    cnr_db: float = 10.0
    doppler_spread: float = 0.005

    def __post_init__(self) -> None:
        require(abs(self.cnr_db) <= 80, f"cnr_db must lie within ±80, not {self.cnr_db}")
        require(self.doppler_spread >= 0, "doppler_spread must be 0 or more")

    def covariance(self, n_rx: int, n_pulses: int) -> tuple[None, Array]:
        limits.check_count("radar.n_pulses under clutter", n_pulses, limits.CLUTTER_PULSES)
        ratio = 10 ** (self.cnr_db / 10)
        clutter = toeplitz(np.exp(-2 * (np.pi * self.doppler_spread * np.arange(n_pulses)) ** 2))
        return None, (np.eye(n_pulses) + ratio * clutter) / (1 + ratio)


@dataclass(frozen=True)
class HeavyTailed(Noise):
    """Circular Student-t samples: Gaussian, with a random power for each receiver and pulse."""

    degrees_of_freedom: float = 4.0

    def __post_init__(self) -> None:
        require(self.degrees_of_freedom > 2, "degrees_of_freedom must exceed 2, for finite power")

    def draw(self, rng: Generator, shape: tuple[int, ...]) -> Array:
        # One power for all of a pulse's fast-time samples, so the tails survive the matched filter.
        powers = (self.degrees_of_freedom - 2) / rng.chisquare(self.degrees_of_freedom, shape[-2:])
        return _white(rng, shape) * np.sqrt(powers)


def _white(rng: Generator, shape: tuple[int, ...]) -> Array:
    return rng.normal(0, np.sqrt(0.5), (*shape, 2)).view(complex)[..., 0]


@lru_cache(maxsize=2)
def _colouring(noise: White, n_rx: int, n_pulses: int, state: str) -> list[Array | None]:
    """`state` only keys the cache: a subclass may have options that equality ignores."""
    covariances = noise.covariance(n_rx, n_pulses)
    return [None if c is None else np.linalg.cholesky(c).astype(complex) for c in covariances]
