"""Run an estimator on a batch of trials, and score its answers."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from time import perf_counter

import numpy as np

from exp_radar.arrays import Array
from exp_radar.errors import InputError, describe
from exp_radar.estimation.base import Estimate, Estimator
from exp_radar.frontend.observation import Observation
from exp_radar.metrics import scoring
from exp_radar.metrics.rows import TrialRows
from exp_radar.model.radar import Radar
from exp_radar.model.scene import Scene
from exp_radar.plugin import ready
from exp_radar.study.failures import AbandonedError, is_lack_of_memory

_LONGEST_MESSAGE = 500
_LARGEST_ANGLE_DEG = 1e6  # so that squared errors stay finite


@dataclass(frozen=True)
class Attempts:
    """An estimator's checked answers. `targets` is (trial, angle + 1, K), with Doppler last."""

    targets: Array
    iterations: Array
    converged: Array
    failure: Array
    seconds: Array

    @classmethod
    def of_failure(
        cls, message: str, trial: Observation, n_targets: int, seconds: float
    ) -> "Attempts":
        nothing = np.full((1, n_targets), np.nan)
        failed = checked(
            Estimate(nothing, nothing, elevation_deg=nothing), trial, n_targets, seconds
        )
        failed.failure[0] = message[:_LONGEST_MESSAGE].encode(errors="replace").decode()
        return failed

    @classmethod
    def concatenate(cls, parts: Sequence["Attempts"]) -> "Attempts":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


def set_up(estimator: Estimator) -> Estimator:
    """An estimator that cannot be set up is abandoned; the others go on."""
    try:
        return ready(estimator)
    except InputError as error:
        raise AbandonedError(f"could not be set up ({error})") from None


def warm_up(estimator: Estimator, trial: Observation, n_targets: int) -> None:
    """Keep compilation and imports out of the timings.

    A plugin may prepare for its radar in `skip_reason`, which the study asked only of a copy.
    """
    with suppress(Exception):
        estimator.skip_reason(trial.radar, n_targets)
    attempt(estimator, trial, n_targets)


def attempt(estimator: Estimator, observations: Observation, n_targets: int) -> Attempts:
    """Run an estimator on a batch. A trial that raises costs no other trial."""
    count = len(observations)
    call = solver(estimator, n_targets)
    if count == 1 or _prefers_batches(estimator):
        start = perf_counter() - observations.frontend_seconds
        try:
            estimate = call(observations)
            seconds = perf_counter() - observations.frontend_seconds - start
            return checked(estimate, observations, n_targets, seconds)
        except (Exception, SystemExit) as error:
            if count == 1 and is_lack_of_memory(error):
                raise AbandonedError(f"ran out of memory ({describe(error)})") from None
            if count == 1:
                seconds = perf_counter() - observations.frontend_seconds - start
                message = f"{type(error).__name__}: {error}"
                return Attempts.of_failure(message, observations, n_targets, seconds)
    singles = [attempt(estimator, observations[i : i + 1], n_targets) for i in range(count)]
    return Attempts.concatenate(singles)


def solver(estimator: Estimator, n_targets: int) -> Callable[[Observation], Estimate]:
    """The estimator as a function of a batch."""
    if _prefers_batches(estimator):
        return lambda batch: estimator.estimate_batch(batch, n_targets)
    return lambda batch: Estimator.estimate_batch(estimator, batch, n_targets)


def checked(
    estimate: Estimate, batch: Observation, n_targets: int, seconds: float = 0.0
) -> Attempts:
    """Raise if the answer is malformed, and mark the trials whose angles are not numbers.

    Only the radar's own angles count: a monostatic one scores a bistatic method on its DOA.
    """
    if not isinstance(estimate, Estimate):
        raise TypeError(f"the estimator returned {type(estimate).__name__}, not an Estimate")
    count, names = len(batch), (*batch.radar.directions.measured, "doppler")
    targets = np.full((count, len(names), n_targets), np.nan)
    for row, name in enumerate(names):
        if (values := getattr(estimate, name)) is None and name != "doppler":
            raise ValueError(f"the Estimate has no {name}, which this radar needs")
        if values is not None:
            values = np.asarray(values)
            if values.shape != (count, n_targets) or values.dtype.kind not in "fiu":
                raise ValueError(
                    f"{name} should hold {n_targets} real values a trial, but is {values.dtype} "
                    f"of shape {values.shape[1:]}"
                )
            targets[:, row] = values
    failed = ~(np.abs(targets[:, :-1]) < _LARGEST_ANGLE_DEG).all(axis=(1, 2))
    targets[failed] = np.nan
    failure = np.full(count, None, dtype=object)
    failure[failed] = "an angle is NaN or infinite"
    iterations, converged = (
        np.broadcast_to(np.asarray(np.nan if value is None else value, dtype=float), count)
        for value in (estimate.iterations, estimate.converged)
    )
    return Attempts(targets, iterations, converged, failure, np.full(count, seconds / count))


def score(
    trials: Sequence[int], truth: Scene, crb: Array, attempts: Attempts, radar: Radar
) -> TrialRows:
    geometry = radar.directions
    angles = truth.angles_deg(geometry.measured)
    order = scoring.pair(angles, attempts.targets[:, :-1])
    paired = np.take_along_axis(attempts.targets, order[:, None], axis=2)
    columns = {
        "trial": np.array(trials, dtype=np.int64),
        "true_doppler": truth.doppler,
        "doppler": paired[:, -1],
        "resolved": scoring.resolved(angles, paired[:, :-1]),
        "outlier": scoring.outlier(angles, paired[:, :-1], radar),
        "failure": attempts.failure,
        "seconds": attempts.seconds,
        "iterations": attempts.iterations,
        "converged": attempts.converged,
    }
    for row, name in enumerate(geometry.measured):
        columns[f"true_{name}"], columns[name] = angles[:, row], paired[:, row]
        columns[f"crb_{name}"] = crb[:, geometry.angles.index(name)]
    return TrialRows.of(columns)


def _prefers_batches(estimator: Estimator) -> bool:
    """False where `estimate` is the more recent override, which a parent's batch would ignore."""
    for ancestor in type(estimator).__mro__:
        if "estimate_batch" in vars(ancestor):
            return ancestor is not Estimator
        if "estimate" in vars(ancestor):
            break
    return False
