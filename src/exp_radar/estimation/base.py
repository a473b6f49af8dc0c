"""The contract between an estimator and the rest."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np

from exp_radar.arrays import Array
from exp_radar.errors import InputError, require
from exp_radar.frontend.observation import Observation
from exp_radar.model.radar import Radar
from exp_radar.plugin import Plugin


@dataclass(frozen=True)
class Estimate:
    """One entry per target, in any order, the same in every field.

    `doppler` is in cycles per pulse and `gain` is complex. An iterative method may add one
    `iterations` and one `converged` for the trial. In a batch each field has a leading trial axis.
    """

    dod_deg: Array
    doa_deg: Array
    doppler: Array | None = None
    gain: Array | None = None
    iterations: Array | int | None = None
    converged: Array | bool | None = None

    def _map(self, change: Callable[[Array], Array]) -> "Estimate":
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return Estimate(**{k: change(np.asarray(v)) for k, v in values.items() if v is not None})


class Estimator(Plugin, ABC):
    """Base of every estimator plugin: write `estimate`, for one trial."""

    #: Whether it reads `observation.pulses`; it is then skipped under `signal=paper`.
    needs_pulses: ClassVar[bool] = False
    #: Whether it is exact on noise-free data; `exp-radar check` otherwise allows it 1°.
    exact: ClassVar[bool] = True

    @abstractmethod
    def estimate(self, observation: Observation, n_targets: int) -> Estimate:
        """Paired angles of `n_targets` targets."""

    def estimate_batch(self, observations: Observation, n_targets: int) -> Estimate:
        """The same for every trial of a batch. Override it where that is faster."""
        trials = [self.estimate(observations[i], n_targets) for i in range(len(observations))]
        columns = {f.name: [getattr(trial, f.name) for trial in trials] for f in fields(Estimate)}
        return Estimate(**{k: np.array(v) for k, v in columns.items() if v[0] is not None})

    def skip_reason(self, radar: Radar, n_targets: int) -> str | None:
        """Why this estimator cannot serve the configuration, or None if it can."""
        return None


class BatchEstimator(Estimator):
    """An estimator written for batches; one trial is a batch of one."""

    def estimate(self, observation: Observation, n_targets: int) -> Estimate:
        return self.estimate_batch(observation[None], n_targets)._map(lambda field: field[0])

    def estimate_batch(self, observations: Observation, n_targets: int) -> Estimate:
        require(n_targets >= 1, f"n_targets must be at least 1, not {n_targets}")
        if reason := self.skip_reason(observations.radar, n_targets):
            raise InputError(f"{type(self).__name__} {reason}")
        return self._solve(observations, n_targets)

    @abstractmethod
    def _solve(self, observations: Observation, n_targets: int) -> Estimate: ...
