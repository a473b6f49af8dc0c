"""The noise of each trial: Kronecker colours across receivers and slow time, and then its tails.

    e = S^½ · z · C^½ᵀ        z of independent samples, Gaussian or Student-t

Samples are (trial, snapshot, rx, pulse).
"""

from dataclasses import dataclass

import numpy as np

from exp_radar.arrays import Array, energy, power
from exp_radar.estimators.adaptive_ml.clutter import Clutter
from exp_radar.estimators.adaptive_ml.records import ByTrial, Colour
from exp_radar.estimators.adaptive_ml.series import Series
from exp_radar.estimators.adaptive_ml.tails import Tails


@dataclass(frozen=True)
class Noise(ByTrial):
    receivers: Colour
    clutter: Clutter
    tails: Tails

    @classmethod
    def white(cls, n_trials: int, n_rx: int, series: Series) -> "Noise":
        colours = Colour.white(n_trials, n_rx), Clutter.none(n_trials, series)
        return cls(*colours, Tails.gaussian(n_trials))

    @property
    def n_parameters(self) -> Array:
        """Of the two colours."""
        return self.receivers.n_parameters + self.clutter.colour.n_parameters

    @property
    def is_white(self) -> Array:
        """And Gaussian."""
        return (self.n_parameters == 0) & (self.tails.heaviness == 0)

    @property
    def receiver_weights(self) -> Array:
        """A whitened echo's amplitude on each receiver, at a mean square of 1.

        The white search on whitened samples times these is the matched filter for unequal powers.
        """
        powers = power(self.receivers.whitener).sum(axis=-1)
        return np.sqrt(powers / powers.mean(axis=-1, keepdims=True))

    def plainer(self, series: Series) -> tuple[Array, "Noise"]:
        """The trials whose noise may have swallowed a missed target, and their noise without it."""
        humps, n_rx = self.clutter.plainer(), self.receivers.root.shape[-1]
        is_free = self.receivers.n_parameters >= max(n_rx**2 - 1, 2)
        trials = np.flatnonzero(is_free | (humps != self.clutter.humps).any(axis=(1, 2)))
        receivers = self.receivers[trials]
        receivers[is_free[trials]] = Colour.white(is_free.sum(), n_rx)
        return trials, Noise(receivers, Clutter.of(humps[trials], series), self.tails[trials])

    def colours_charge(self, n_samples: int) -> Array:
        """What the colours take from the log-likelihood of whitened samples, and their price."""
        colours = self.receivers, self.clutter.colour
        first, second = (n_samples * colour.mean_log_power + colour.price for colour in colours)
        return first + second

    def whiten(self, series: Series, samples: Array) -> Array:
        return self.receivers.whitener[:, None] @ series.mix(self.clutter.colour.whitener, samples)

    def tamed(
        self, series: Series, residual: Array, exponent: float = 1, clip: bool = False
    ) -> Array:
        """The residual with its outliers weighted down, by a power of the tails' weights."""
        trials = np.flatnonzero(self.tails.heaviness)
        if not trials.size:
            return residual
        own, tamed = self[trials], residual.copy()
        whitened = own.whiten(series, residual[trials])
        weights = own.tails.clipping if clip else own.tails.weights
        whitened *= weights(power(whitened)) ** exponent
        tamed[trials] = own.receivers.root[:, None] @ series.mix(own.clutter.colour.root, whitened)
        return tamed

    def snapshot_levels(self, samples: Array) -> Array:
        """Divisors that bring down a loud snapshot, whose one outlier could pass for a source."""
        energies = np.maximum(energy(samples), np.finfo(float).tiny)
        excess = energies / (2 * np.median(energies, axis=1, keepdims=True))
        is_heavy = self.tails.heaviness[:, None] > 0
        return np.sqrt(np.maximum(excess * is_heavy, 1))[..., None, None]
