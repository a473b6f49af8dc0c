"""The number of targets from the eigenvalues of the channels' covariance, by MDL or AIC.

For p eigenvalues from n snapshots, with a_k and g_k the arithmetic and geometric means of all but
the k largest, the count is the k that minimises

    n·(p − k)·ln(a_k / g_k) + k·(2p − k)·c        c = ½·ln n for MDL, and 1 for AIC

With fewer snapshots than channels the two change places: the data's transpose has the same rank,
in noise as white. Source: Wax and Kailath, "Detection of signals by information theoretic
criteria", 1985.
"""

import numpy as np

from exp_radar.arrays import Array
from exp_radar.estimation import requirements
from exp_radar.estimation.base import Estimator
from exp_radar.estimation.on_snapshots import SmoothingEstimator, in_parts
from exp_radar.estimation.virtual_array import VirtualArray
from exp_radar.frontend.observation import Observation
from exp_radar.model.radar import Radar

#: Eigenvalues this far below the largest are rounding errors, and count as equal.
_ROUNDING = 1e-20


def skip_reason(radar: Radar, estimator: Estimator, most: int) -> str | None:
    if reason := requirements.separable_channels(radar):
        return reason
    array = _array(radar, estimator, most)
    if reason := array.refusal():
        return reason
    n_snapshots = radar.n_snapshots * array.n_windows
    if array.size < 2:
        return "needs two channels or more"
    if n_snapshots < 2:
        return "needs two snapshots or more, or else a uniform array to smooth over"
    return requirements.storable(array.size * n_snapshots)


def largest_count(radar: Radar, estimator: Estimator, most: int) -> int:
    """One fewer than there are channels, or snapshots, if that is below `most`."""
    array = _array(radar, estimator, most)
    return min(most, array.size - 1, radar.n_snapshots * array.n_windows - 1)


def count(observations: Observation, estimator: Estimator, most: int, rule: str) -> Array:
    """For each trial of a batch, up to `largest_count`."""
    array = _array(observations.radar, estimator, most)
    p, n = sorted((array.size, observations.radar.n_snapshots * array.n_windows))
    eigenvalues = in_parts(
        lambda channels: np.linalg.svdvals(array.snapshots(channels)) ** 2,
        observations.channels,
        p * n,
    )
    scale = np.maximum(eigenvalues[:, :1], np.finfo(float).tiny)
    rising = np.maximum(eigenvalues / scale, _ROUNDING)[:, ::-1]
    k = np.arange(min(most + 1, p))
    sums = rising.cumsum(axis=1)[:, p - 1 - k]
    sums_of_logs = np.log(rising).cumsum(axis=1)[:, p - 1 - k]
    misfit = n * ((p - k) * np.log(sums / (p - k)) - sums_of_logs)
    penalty = k * (2 * p - k) * (np.log(n) / 2 if rule == "mdl" else 1)
    return np.argmin(misfit + penalty, axis=1)


def _array(radar: Radar, estimator: Estimator, most: int) -> VirtualArray:
    """Averaged as the estimator does it, or else where the snapshots could not show `most`."""
    if isinstance(estimator, SmoothingEstimator):
        own = VirtualArray.of(radar, estimator.subarrays, estimator.forward_backward)
        if own.n_windows > 1:
            return own
    plain = VirtualArray.of(radar)
    if radar.n_snapshots > min(most, plain.size - 1):
        return plain
    shortest = min((length for length in plain.shape if length > 1), default=1)
    smoothed = VirtualArray.of(radar, shortest // 3 + 1)
    is_richer = min(smoothed.size, radar.n_snapshots * smoothed.n_windows) > radar.n_snapshots
    return smoothed if is_richer and not smoothed.refusal() else plain
