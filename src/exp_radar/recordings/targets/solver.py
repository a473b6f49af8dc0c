"""The targets of each range cell, with what can be said of their quality."""

import logging
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from exp_radar.arrays import Array, power
from exp_radar.counting.guarded import count_targets
from exp_radar.errors import InputError, require
from exp_radar.estimation.base import Estimate, Estimator
from exp_radar.estimators.ml import MaximumLikelihood
from exp_radar.estimators.ml.assessment import Assessment, assess
from exp_radar.frontend.observation import Observation
from exp_radar.metrics.crb import cramer_rao_std

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CellSolver:
    """`n_targets` is None for auto. `doubts` counts the cells that deserve each warning."""

    name: str
    estimator: Estimator
    n_targets: int | None
    max_targets: int
    dynamic_range_db: float
    is_only_cell: bool
    doubts: Counter[str] = field(default_factory=Counter)

    def targets(self, observation: Observation) -> list[dict[str, Any]]:
        """One record per target, strongest first. NaN stands for what is not known."""
        radar = observation.radar
        if not (count := self._count(observation)):
            return []
        estimate = self.estimator.estimate(observation, count)
        names = radar.directions.angles
        measured = np.isin(names, radar.directions.measured)
        angles = np.full((len(names), count), np.nan)
        for row in np.flatnonzero(measured):
            if np.shape(values := getattr(estimate, names[row])) == (count,):
                angles[row] = values
        if not np.isfinite(angles[measured]).all():
            require(not self.is_only_cell, f"{self.name} did not find {count} targets; try fewer")
            self.doubts[f"{self.name} failed, and the cell is left out"] += 1
            return []
        fit = assess(observation, replace(estimate, **dict(zip(names, angles, strict=True))))
        std = cramer_rao_std(fit.response, fit.scene, fit.noise_power)
        if np.isinf(std[:-1][np.abs(angles) != 90]).any() or np.isinf(std[-1]).any():
            self.doubts["some targets cannot be told apart; ask for fewer"] += 1
        if self._fits_far_worse_than_ml(observation, count, fit):
            self.doubts[f"{self.name} leaves far more unexplained than ml: do not trust it"] += 1
        return _records(angles, estimate, fit, std)

    def warn(self) -> None:
        for doubt, cells in self.doubts.items():
            log.warning("%s%s", "" if self.is_only_cell else f"in {cells} cell(s), ", doubt)

    def _count(self, observation: Observation) -> int:
        radar, count = observation.radar, self.n_targets
        if count is None:
            count, clean = count_targets(observation, self.max_targets, self.dynamic_range_db)
            if not clean:
                self.doubts[
                    "more than noise is left: extended targets, the array's errors, or targets "
                    "beyond --max-targets or --dynamic-range-db"
                ] += 1
            if count > 1 and (reason := self.estimator.skip_reason(radar, count)):
                self.doubts[f"{self.name} {reason}"] += 1
            while count > 1 and self.estimator.skip_reason(radar, count):
                count -= 1
        if count and (reason := self.estimator.skip_reason(radar, count)):
            raise InputError(f"{self.name} {reason}; choose another estimator=, or fewer --targets")
        return count

    def _fits_far_worse_than_ml(
        self, observation: Observation, count: int, fit: Assessment
    ) -> bool:
        """As when a Doppler lies outside the front end's filter, which the method cannot notice."""
        ml = MaximumLikelihood()
        if isinstance(self.estimator, MaximumLikelihood) or ml.skip_reason(
            observation.radar, count
        ):
            return False
        best = assess(observation, ml.estimate(observation, count)).unexplained
        return fit.unexplained > min(2 * best + 0.01, (1 + best) / 2)


def _records(
    angles: Array, estimate: Estimate, fit: Assessment, std: Array
) -> list[dict[str, Any]]:
    names, doppler = fit.response.geometry.angles, np.full(angles.shape[1], np.nan)
    if estimate.doppler is not None and fit.response.n_instants > 1:
        doppler = np.asarray(estimate.doppler, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        snr_db = 10 * np.log10(power(fit.scene.gain) / fit.noise_power)
    return [
        {
            **{name: angles[row, k] for row, name in enumerate(names)},
            **{name.replace("_deg", "_std_deg"): std[row, k] for row, name in enumerate(names)},
            "doppler": doppler[k],
            "snr_db": snr_db[k],
            "doppler_std": np.nan if np.isnan(doppler[k]) else std[-1, k] / fit.pulses_per_instant,
            "unexplained": fit.unexplained,
        }
        for k in np.argsort(-np.abs(fit.scene.gain))
    ]
