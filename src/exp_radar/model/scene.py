"""The ground truth of a trial."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from exp_radar.arrays import Array


@dataclass(frozen=True)
class Scene:
    """K targets in one range cell; each field has one entry per target.

    `doppler` is in cycles per pulse. `gain` is complex, with mean power 1 for a target at the
    study's SNR; targets that fade from pulse to pulse have gains of shape (K, n_pulses).
    On a planar radar `doa_deg` is the azimuth, and `elevation_deg` is 0 unless given.
    `source_covariance` (K, K) declares that each pulse's gains are Gaussian with that covariance.
    """

    dod_deg: Array
    doa_deg: Array
    doppler: Array
    gain: Array
    elevation_deg: Array | None = None
    source_covariance: Array | None = None

    def angles_deg(self, names: Sequence[str]) -> Array:
        """The named fields as (..., angle, K)."""
        return np.stack([getattr(self, name) for name in names], axis=-2)
