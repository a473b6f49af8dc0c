"""Reach the global least-squares fit by adding, dropping and seeking targets."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainccinv

from exp_radar.arrays import Array, cache_sized_slices, power
from exp_radar.estimators.ml.refine import FINE, ROUGH, Fit, refine, total_energy
from exp_radar.estimators.ml.search import Search
from exp_radar.model.geometry import RX
from exp_radar.model.response import Response

_RIVAL_STEPS = 3
_REPAIR_ROUNDS = 3
_NEEDLESS_REPAIRS = 0.01  # share of well-fitted trials whose noise looks like a missed target


@dataclass(frozen=True)
class Greedy:
    """The way in for whatever needs a fit: `Greedy.of(response)`, then `best_fit` or `grow`.

    Samples are (trial, snapshot, rx, pulse), as `least_squares_problem` gives them.
    """

    response: Response
    search: Search
    max_iterations: int

    @classmethod
    def of(cls, response: Response, oversampling: int = 2, max_iterations: int = 100) -> "Greedy":
        return cls(response, Search(response, oversampling), max_iterations)

    def best_fit(self, samples: Array, n_targets: int) -> Fit:
        """The fit of `n_targets` targets that leaves the least residual."""
        fit = None
        for _ in range(n_targets - 1):
            fit = self.add(samples, fit, ROUGH)
        return self.grow(samples, fit)

    def grow(self, samples: Array, fit: Fit | None) -> Fit:
        """The best fit of one target more than `fit` has; None has no targets."""
        grown = self.add(samples, fit)
        if fit is not None:
            self.repair(samples, grown)
        return grown

    def add(self, samples: Array, fit: Fit | None, precision: float = FINE) -> Fit:
        """One more target, at the residual's highest peak; then all are refined together."""
        residual = self._residual(samples, fit)
        peaks, shares = self.search.candidates(residual)
        # Rival peaks are compared off the grid: an alias can be within 1 dB of the target.
        rivals = np.isfinite(shares) & np.isfinite(shares[:, 1:2]).any(axis=1, keepdims=True)
        costs = np.full(shares.shape, np.inf)
        if rivals.any():
            repeated, starts = residual[rivals.nonzero()[0]], peaks[rivals][..., None]
            singles = refine(self.response, repeated, starts, ROUGH, _RIVAL_STEPS)
            costs[rivals], peaks[rivals] = singles.cost, singles.parameters[..., 0]
        best = peaks[np.arange(len(peaks)), costs.argmin(axis=1)]
        return self._extend(samples, fit, best, precision)

    def repair(self, samples: Array, fit: Fit) -> Array:
        """Leave, in place, the local minima that adding targets one at a time can end in.

        Where the residual still holds a peak, each target is dropped and sought again, and then
        the two about whose DOAs most is left over: two can hold each other in place.
        Returns the trials in which that ended with a peak still there.
        """
        # In noise a cell's energy is a sum of exponential variables, one for each snapshot.
        level = gammainccinv(self.response.n_snapshots, _NEEDLESS_REPAIRS / self.search.n_cells)
        noise_peak = min(level / self.response.n_samples, 0.25)
        trials = np.flatnonzero(fit.cost > 1e-20 * total_energy(samples))
        stuck = np.zeros(len(samples), dtype=bool)
        for _ in range(_REPAIR_ROUNDS):
            stuck[trials] = False
            if trials.size:
                residual = self._residual(samples[trials], fit.take(trials))
                trials = trials[self.search.candidates(residual)[1][:, 0] > noise_peak]
            if not trials.size:
                break
            stuck[trials] = True
            before = fit.cost[trials]
            for part in cache_sized_slices(len(trials), samples[0].nbytes):
                fit.put(
                    trials[part], self._repair_once(samples[trials[part]], fit.take(trials[part]))
                )
            trials = trials[fit.cost[trials] < before]
        return np.flatnonzero(stuck)

    def improve(self, samples: Array, fit: Fit, start: Array) -> Fit:
        """`fit`, except in the trials where `start` leads to a better one."""
        again = refine(self.response, samples, start, FINE, self.max_iterations)
        better = again.cost < fit.cost * (1 - 1e-6)
        fit.put(better, again.take(better))
        return fit

    def _repair_once(self, samples: Array, fit: Fit) -> Fit:
        n_trials, _, n_targets = fit.gains.shape
        rotation = np.tile(np.roll(np.arange(n_targets), 1), (n_trials, 1))
        for _ in range(n_targets):
            fit = self._replace_last(samples, fit.reordered(rotation), 1)
        # Look beside each beam too: the fit has absorbed most of what lies within it.
        geometry, sines = self.response.geometry, fit.parameters[:, None, :-1]
        widths = np.array([[axis.resolution] for axis in geometry.axes])
        left_over, residual = np.zeros((n_trials, n_targets)), self._residual(samples, fit)
        for offset in (-0.5, 0, 0.5):
            receive = geometry.steering(sines + offset * widths)[RX]
            left_over += power(receive.conj() @ residual).sum(axis=(1, 3))
        return self._replace_last(samples, fit.reordered(left_over.argsort()), 2)

    def _replace_last(self, samples: Array, fit: Fit, count: int) -> Fit:
        """Seek the last `count` targets again from every rival peak, and keep what is better."""
        kept, rest = fit.parameters[..., :-count], None
        if kept.size:
            rest = refine(self.response, samples, kept, ROUGH, self.max_iterations)
        peaks, shares = self.search.candidates(self._residual(samples, rest))
        rivals = np.isfinite(shares)
        trials = rivals.nonzero()[0]
        stems = None if rest is None else rest.take(trials)
        branches = self._extend(samples[trials], stems, peaks[rivals], ROUGH)
        for _ in range(count - 1):
            branches = self.add(samples[trials], branches, ROUGH)
        by_cost = np.lexsort((branches.cost, trials))
        best = branches.parameters[by_cost[np.unique(trials[by_cost], return_index=True)[1]]]
        return self.improve(samples, fit, best)

    def _extend(self, samples: Array, fit: Fit | None, peak: Array, precision: float) -> Fit:
        start = peak[..., None] if fit is None else np.dstack([fit.parameters, peak])
        return refine(self.response, samples, start, precision, self.max_iterations)

    def _residual(self, samples: Array, fit: Fit | None) -> Array:
        return samples if fit is None else fit.residual(self.response, samples)
