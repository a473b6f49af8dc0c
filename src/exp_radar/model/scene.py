"""The ground truth of a trial."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from exp_radar.arrays import Array


@dataclass(frozen=True)
class Scene:
    """K targets in one range cell; each field has one entry per target.

    `doppler` is in cycles per pulse. `gain` is complex, with mean power 1 for a target at the
    study's SNR; targets that fade from pulse to pulse have gains of shape (K, n_pulses).
    On a planar radar `doa_deg` is the azimuth, and `elevation_deg` is 0 unless given.
    `source_covariance` (K, K) declares that each pulse's gains are Gaussian with that covariance.

    `paths` holds echoes that came by way of a reflector. They are simulated as targets are, each
    with a DOD of its own, and are not scored.

    In a batch each field has a leading trial axis. Where the number of targets varies, the shorter
    trials are filled up with NaN.
    """

    dod_deg: Array
    doa_deg: Array
    doppler: Array
    gain: Array
    elevation_deg: Array | None = None
    source_covariance: Array | None = None
    paths: "Scene | None" = None

    @property
    def n_targets(self) -> Array:
        """In each trial."""
        return np.isfinite(self.doa_deg).sum(axis=-1)

    def angles_deg(self, names: Sequence[str]) -> Array:
        """The named fields as (..., angle, K)."""
        return np.stack([getattr(self, name) for name in names], axis=-2)

    def with_paths(self) -> "Scene":
        """Every echo: the targets, and then the paths."""
        if self.paths is None:
            return self
        axis = self.doppler.ndim - 1
        both = {
            name: np.concatenate([getattr(self, name), getattr(self.paths, name)], axis)
            for name in ("dod_deg", "doa_deg", "doppler", "gain")
        }
        return Scene(**both, paths=None)

    def take(self, trials: Array) -> "Scene":
        """Trials of a batch that have equally many targets and paths, without the filling."""
        count = self.n_targets[trials].max()
        columns = {
            field.name: column[trials, :count]
            for field in fields(self)
            if isinstance(column := getattr(self, field.name), np.ndarray)
        }
        if self.source_covariance is not None:
            columns["source_covariance"] = columns["source_covariance"][..., :count]
        paths = None if self.paths is None else self.paths.take(trials)
        return replace(self, **columns, paths=paths)
