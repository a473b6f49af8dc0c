"""Reasons for which estimators skip a configuration. Each function returns one, or None."""

from math import prod

from exp_radar import limits
from exp_radar.model.radar import Radar


def uniform_arrays(radar: Radar) -> str | None:
    for name, array in (("transmit", radar.tx), ("receive", radar.rx)):
        if array.spacing is None:
            return f"needs a uniform {name} array of two or more elements"
    return None


def separable_channels(radar: Radar) -> str | None:
    if radar.n_snapshots == 0:
        return f"cannot separate this code's transmitters with only {radar.n_pulses} pulses"
    return None


def at_most(most: int, n_targets: int, rule: str) -> str | None:
    if n_targets > most:
        return f"finds at most {max(most, 0)} targets with this radar ({rule}), not {n_targets}"
    return None


def shift_invariant(radar: Radar, n_targets: int, n_snapshots: int) -> str | None:
    """What the ESPRIT family needs."""
    subarray = radar.n_tx * radar.n_rx - max(radar.n_tx, radar.n_rx)
    return (
        uniform_arrays(radar)
        or separable_channels(radar)
        or at_most(n_snapshots, n_targets, "one per snapshot")
        or at_most(subarray, n_targets, "one per channel of a shifted subarray")
    )


def searchable(*grid_sizes: int) -> str | None:
    if (cells := prod(grid_sizes)) > limits.SEARCH_CELLS:
        return f"would search {cells:,} cells, above the limit of {limits.SEARCH_CELLS:,}"
    return None
