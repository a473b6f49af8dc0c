"""Judge a batch of trials. Angles have shape (trial, angle, K), in degrees."""

import numpy as np

from exp_radar.arrays import Array
from exp_radar.model.geometry import sines_of
from exp_radar.model.radar import Radar
from exp_radar.numerics.assignment import cheapest_assignment


def pair(truth: Array, estimate: Array) -> Array:
    """For each target, the index of its estimate under the least squared error in all angles."""
    costs = ((truth[..., :, None] - estimate[..., None, :]) ** 2).sum(axis=1)
    return cheapest_assignment(np.nan_to_num(costs, nan=0.0, posinf=0.0))


def resolved(truth: Array, paired: Array) -> Array:
    """Whether every error is at most half the separation, in its angle, to the nearest target.

    An angle in which two targets coincide is judged by their separation in the other. A target
    whose true angles are NaN is none.
    """
    separations = np.abs(truth[..., :, None] - truth[..., None, :])
    separations = np.where(separations > 1e-9, separations, separations[:, ::-1])
    separations += np.diag(np.full(truth.shape[-1], np.inf))
    is_close = np.abs(paired - truth) <= np.fmin.reduce(separations, axis=-1) / 2
    return (is_close | np.isnan(truth)).all(axis=(1, 2))


def outlier(truth: Array, paired: Array, radar: Radar) -> Array:
    """Whether the trial failed, or any angle's sine is off by over half a Rayleigh width."""
    names = radar.directions.measured
    errors = np.abs(sines_of(names, paired) - sines_of(names, truth))
    widths = np.array([[axis.resolution] for axis in radar.directions.axes if axis.limit])
    return ~((errors <= widths / 2) & (np.abs(paired) <= 90)).all(axis=(1, 2))
