"""The record of a set of trials."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from exp_radar.arrays import Array


@dataclass(frozen=True)
class TrialRows:
    """One row per trial; angles and Dopplers are (trial, K), estimates paired with the truth.

    `failure` is None or a message, and a failed trial's estimates are NaN. So is whatever an
    estimator does not report.
    """

    trial: Array
    true_dod_deg: Array
    true_doa_deg: Array
    true_doppler: Array
    dod_deg: Array
    doa_deg: Array
    doppler: Array
    crb_dod_deg: Array
    crb_doa_deg: Array
    resolved: Array
    outlier: Array
    failure: Array
    seconds: Array
    iterations: Array
    converged: Array

    @classmethod
    def concatenate(cls, parts: Sequence["TrialRows"]) -> "TrialRows":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def take(self, selection: Array | slice) -> "TrialRows":
        return TrialRows(*(getattr(self, field.name)[selection] for field in fields(self)))

    @property
    def failed(self) -> Array:
        return self.failure.astype(bool)

    @property
    def true_deg(self) -> Array:
        """(trial, 2, K), DOD before DOA."""
        return np.stack([self.true_dod_deg, self.true_doa_deg], 1)

    @property
    def estimates_deg(self) -> Array:
        return np.stack([self.dod_deg, self.doa_deg], 1)

    @property
    def errors_deg(self) -> Array:
        return self.estimates_deg - self.true_deg

    def within(self, tolerance_deg: float) -> Array:
        """The trials in which no error exceeds the tolerance, and so none that failed."""
        return np.abs(self.errors_deg).max(axis=(1, 2)) <= tolerance_deg

    @property
    def bounds_deg(self) -> Array:
        """Infinite at ±90°, where a row may hold 1e14 or so because cos(π/2) rounds to 6e-17."""
        stored = np.stack([self.crb_dod_deg, self.crb_doa_deg], 1)
        return np.where(np.abs(self.true_deg) == 90, np.inf, stored)
