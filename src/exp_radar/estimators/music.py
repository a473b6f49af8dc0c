"""Two-dimensional MUSIC."""

from dataclasses import dataclass

import numpy as np

from exp_radar.estimation import beam_peaks, requirements
from exp_radar.estimation.base import BatchEstimator, Estimate
from exp_radar.estimators.esprit import shift_sines, snapshots
from exp_radar.frontend.observation import Observation
from exp_radar.model.radar import Radar
from exp_radar.numerics.subspace import dominant_subspace

# Restarts about each grid peak, in peak widths.
_RING = 0.3 * np.array([[1, 0.4], [-0.4, 1], [-1, -0.4], [0.4, -1]])


@dataclass(frozen=True)
class Music(BatchEstimator):
    """The K highest peaks of the MUSIC spectrum.

    They are the peaks of the signal subspace's beam pattern, which is as smooth as a beam, so a
    coarse grid finds every lobe. Close targets share a lobe: the climb therefore also starts
    from around each lobe and, with uniform arrays, from ESPRIT's directions.
    """

    def skip_reason(self, radar: Radar, n_targets: int) -> str | None:
        return (
            beam_peaks.skip_reason(radar, n_targets)
            or requirements.at_most(radar.n_snapshots, n_targets, "one per snapshot")
            or requirements.at_most(radar.n_tx * radar.n_rx - 1, n_targets, "fewer than channels")
        )

    def _solve(self, observations: Observation, n_targets: int) -> Estimate:
        radar = observations.radar
        subspace = dominant_subspace(snapshots(observations), n_targets)
        basis = subspace.reshape(-1, radar.n_tx, radar.n_rx, n_targets)
        lobes = beam_peaks.grid_peaks(basis, radar, n_targets + 2)
        widths = radar.tx.axis.resolution, radar.rx.axis.resolution
        starts = [lobes, *(lobes[:, :n_targets] + offset for offset in _RING * widths)]
        if not requirements.shift_invariant(radar, n_targets, radar.n_snapshots):
            starts.append(np.stack(shift_sines(subspace, radar), axis=-1))
        all_starts = np.concatenate(starts, axis=1)
        return Estimate(*beam_peaks.refined_peaks(basis, radar, all_starts, n_targets))
