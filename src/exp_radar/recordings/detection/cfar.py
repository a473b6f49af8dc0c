"""Ordered-statistic CFAR along range."""

from functools import lru_cache

import numpy as np
from scipy import optimize, special
from scipy.ndimage import maximum_filter

from exp_radar.arrays import Array

_TRAINING_CELLS = 16
_FEWEST_TRAINING_CELLS = 4


def is_applicable(n_bins: int, step: int) -> bool:
    return n_bins // step - 1 >= _FEWEST_TRAINING_CELLS


def thresholds(power_map: Array, looks: float, false_alarm: float, step: int) -> Array:
    """For each cell of a map (range, Doppler), a multiple of the median of its range neighbours.

    Each cell sums the power of `looks` independent channels. The neighbours are `step` bins
    apart, so that their noise is independent; at the map's ends they lie to one side.
    """
    n_bins = len(power_map)
    count = min(_TRAINING_CELLS, n_bins // step - 1)
    levels = np.empty(power_map.shape)
    for cell in range(n_bins):
        comb = np.arange(cell % step, n_bins, step)
        nearest = comb[np.argsort(np.abs(comb - cell), kind="stable")[1 : count + 1]]
        levels[cell] = np.partition(power_map[nearest], count // 2, axis=0)[count // 2]
    # Without noise, the transforms' rounding error is no target.
    levels = np.maximum(levels, 1e-20 * power_map.max())
    return _threshold_factor(float(looks), count, false_alarm) * levels


def detected_bins(power_map: Array, threshold: Array, step: int, sidelobes: Array) -> list[int]:
    """Range bins with a peak that is over the threshold, and no sidelobe of a stronger one.

    `sidelobes` bounds a target's power at each distance in bins, relative to its peak.
    """
    size = 2 * (step // 3) + 1, 3
    peaks = power_map == maximum_filter(power_map, size=size, mode=("nearest", "wrap"))
    excess, found = np.where(peaks, power_map - threshold, 0), []
    while excess.max() > 0:
        found.append(cell := int(excess.max(axis=1).argmax()))
        excess -= np.outer(sidelobes[np.abs(np.arange(len(excess)) - cell)], power_map[cell])
        excess[cell] = 0
    return sorted(found)


@lru_cache
def _threshold_factor(looks: float, count: int, false_alarm: float) -> float:
    """Solve P(cell > factor·order statistic) = `false_alarm` for gamma-distributed cells."""
    rank = count // 2 + 1
    levels = np.geomspace(
        special.gammaincinv(looks, 1e-12), special.gammainccinv(looks, 1e-12), 4000
    )
    masses = np.diff(special.betainc(rank, count - rank + 1, special.gammainc(looks, levels)))
    centres = np.sqrt(levels[1:] * levels[:-1])

    def excess(log_factor: float) -> float:
        return masses @ special.gammaincc(looks, np.exp(log_factor) * centres) - false_alarm

    return float(np.exp(optimize.brentq(excess, -10, 30)))
