"""The number of targets in a cell, by a sequence of likelihood-ratio tests."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from exp_radar.arrays import Array, power
from exp_radar.estimators.ml import MaximumLikelihood
from exp_radar.estimators.ml.greedy import Greedy
from exp_radar.estimators.ml.refine import least_squares_problem, total_energy
from exp_radar.estimators.ml.search import Search
from exp_radar.frontend.observation import Observation
from exp_radar.model.radar import Radar
from exp_radar.model.response import Response, gram

_ROUNDING = 1e-18
#: Two responses that correlate above this share a resolution cell.
_SAME_CELL = 0.5
#: The level of a uniform array's first sidelobe, −13 dB.
_SIDELOBE = 0.05
#: Targets that each hold this many times the cell's energy only cancel one another.
_CANCELLING = 100


class Count(NamedTuple):
    targets: int
    leaves_only_noise: bool


def skip_reason(radar: Radar) -> str | None:
    return MaximumLikelihood().skip_reason(radar, 1)


def count_points(observations: Observation, most: int, false_alarm: float) -> Array:
    """For each trial: add targets while each lowers the residual by more than noise would."""
    response, samples, _ = least_squares_problem(observations)
    measured = sum(axis.limit > 0 for axis in response.axes)
    n_snapshots = response.n_snapshots
    threshold = _noise_peak(response, false_alarm)
    greedy, fit = Greedy(response, Search(response, 2), max_iterations=30), None
    counts, trials = np.zeros(len(samples), dtype=np.int64), np.arange(len(samples))
    cost = total = total_energy(samples)
    for count in range(1, most + 1):
        freedom = response.n_samples - count * (n_snapshots + measured / 2)
        if freedom < 1 or not trials.size:
            break
        fit = greedy.add(samples[trials], fit)
        is_real = (fit.cost < cost * np.exp(-threshold / freedom)) & (
            cost > _ROUNDING * total[trials]
        )
        trials, fit = trials[is_real], fit.take(is_real)
        counts[trials], cost = count, fit.cost
    return counts


def count_targets(
    observation: Observation, most: int, dynamic_range_db: float, false_alarm: float = 1e-3
) -> Count:
    """Add targets while each lowers the residual by more than the best fit to noise would.

    Extended targets and an array's errors leave a residue that is not noise, and further points
    would only paper over it. The count therefore ends at a target `dynamic_range_db` below the
    strongest, and targets that are not clearly apart are believed only where they leave nothing
    but noise.
    """
    response, samples, _ = least_squares_problem(observation[None])
    measured = sum(axis.limit > 0 for axis in response.axes)
    n_samples = samples.size - response.notched * len(response.tx) * len(response.rx)
    threshold, total = _noise_peak(response, false_alarm), float(total_energy(samples)[0])
    greedy, fit = Greedy(response, Search(response, 2), max_iterations=30), None
    apart, cost = 0, total
    for count in range(most + 1):
        if cost <= _ROUNDING * total:
            return Count(count, True)
        if (freedom := n_samples - (count + 1) * (1 + measured / 2)) < 1:
            break
        fit = greedy.add(samples, fit)
        if fit.cost[0] > cost * np.exp(-threshold / freedom):
            return Count(count, True)
        cost = float(fit.cost[0])
        products = gram(*response.factors(fit.parameters[0]))
        energies = power(fit.gains[0, 0]) * np.diag(products).real
        too_faint = energies.min() < energies.max() * 10 ** (-dynamic_range_db / 10)
        if too_faint or energies.max() > _CANCELLING * total:
            break
        if apart == count and _are_apart(response, products, energies, fit.parameters[0, -1]):
            apart += 1
    return Count(min(apart, most), False)


def _are_apart(response: Response, products: Array, energies: Array, doppler: Array) -> bool:
    """Whether no target shares another's cell, or could be its sidelobe on an imperfect array."""
    norms = np.sqrt(np.diag(products).real)
    same_cell = np.abs(np.triu(products, 1) / np.outer(norms, norms)) > _SAME_CELL
    same_doppler = np.abs(np.subtract.outer(doppler, doppler)) < response.axes[-1].resolution / 2
    faint = np.less.outer(energies, _SIDELOBE * energies)
    return not (same_cell | (same_doppler & faint)).any()


def _noise_peak(response: Response, false_alarm: float) -> float:
    """The level that noise's matched-filter surface exceeds with probability `false_alarm`.

    Over C resolution cells in d dimensions, level x is exceeded with a chance of about
    C·(πx/3)^(d/2)·exp(−x).
    """
    cells = [2 * axis.limit / axis.resolution for axis in response.axes if axis.limit > 0]
    level = base = np.log(np.prod(np.maximum(cells, 1)) / false_alarm)
    for _ in range(8):
        level = base + len(cells) / 2 * np.log(np.pi * level / 3)
    return float(gammainccinv(response.n_snapshots, np.exp(-level)))
