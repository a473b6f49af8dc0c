"""A batch of observations as the learner takes it."""

from collections.abc import Iterator

import numpy as np

from exp_radar.arrays import Array
from exp_radar.estimators.adaptive_ml.series import Series
from exp_radar.estimators.ml.refine import least_squares_problem
from exp_radar.frontend.observation import Observation
from exp_radar.model.response import Response

_PART_VALUES = 2**17


def response_of(observations: Observation) -> Response:
    return least_squares_problem(observations[:1])[0]


def as_received(observations: Observation) -> Array:
    """(trial, snapshot, rx, pulse). `ml` may mix the snapshots, which hides clutter and tails."""
    if not observations.radar.is_orthogonal:
        return least_squares_problem(observations)[1]
    return np.ascontiguousarray(observations.channels.transpose(0, 3, 2, 1))


def in_parts(observations: Observation) -> Iterator[Observation]:
    """Each trial has covariances of its own, so a batch is cut to bound their memory."""
    response = response_of(observations)
    n_values = response.n_samples + len(Series.of(response)) ** 2 + len(response.rx) ** 2
    step = max(1, _PART_VALUES // n_values)
    return (observations[start : start + step] for start in range(0, len(observations), step))
