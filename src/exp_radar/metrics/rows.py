"""The record of a set of trials."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from exp_radar.arrays import Array
from exp_radar.model.geometry import DOA, DOD, ELEVATION


@dataclass(frozen=True)
class TrialRows:
    """One row per trial; angles and Dopplers are (trial, K), estimates paired with the truth.

    `failure` is None or a message, and a failed trial's estimates are NaN. So is whatever an
    estimator does not report. The columns of an angle that the radar lacks are None.
    """

    trial: Array
    true_dod_deg: Array | None
    true_doa_deg: Array
    true_doppler: Array
    dod_deg: Array | None
    doa_deg: Array
    doppler: Array
    crb_dod_deg: Array | None
    crb_doa_deg: Array
    resolved: Array
    outlier: Array
    failure: Array
    seconds: Array
    iterations: Array
    converged: Array
    true_elevation_deg: Array | None = None
    elevation_deg: Array | None = None
    crb_elevation_deg: Array | None = None

    @classmethod
    def of(cls, columns: Mapping[str, Array]) -> "TrialRows":
        named: dict[str, Any] = dict.fromkeys(field.name for field in fields(cls))
        return cls(**named | dict(columns))

    @classmethod
    def concatenate(cls, parts: Sequence["TrialRows"]) -> "TrialRows":
        return cls.of({n: np.concatenate([getattr(p, n) for p in parts]) for n in parts[0].columns})

    def take(self, selection: Array | slice) -> "TrialRows":
        return self.of({name: column[selection] for name, column in self.columns.items()})

    @property
    def columns(self) -> dict[str, Array]:
        named = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: column for name, column in named.items() if column is not None}

    @property
    def angles(self) -> tuple[str, ...]:
        """The radar's, in the order of the second axis of `true_deg` and its like."""
        return tuple(name for name in (DOD, DOA, ELEVATION) if getattr(self, name) is not None)

    @property
    def failed(self) -> Array:
        return self.failure.astype(bool)

    @property
    def true_deg(self) -> Array:
        """(trial, angle, K)."""
        return self._by_angle("true_")

    @property
    def estimates_deg(self) -> Array:
        return self._by_angle("")

    @property
    def errors_deg(self) -> Array:
        return self.estimates_deg - self.true_deg

    def within(self, tolerance_deg: float) -> Array:
        """The trials in which no error exceeds the tolerance, and so none that failed."""
        return np.abs(self.errors_deg).max(axis=(1, 2)) <= tolerance_deg

    @property
    def bounds_deg(self) -> Array:
        """Infinite at ±90°, where a row may hold 1e14 or so because cos(π/2) rounds to 6e-17."""
        return np.where(np.abs(self.true_deg) == 90, np.inf, self._by_angle("crb_"))

    def _by_angle(self, prefix: str) -> Array:
        return np.stack([getattr(self, prefix + name) for name in self.angles], axis=1)
