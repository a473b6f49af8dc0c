"""The conventional (Bartlett) beamformer."""

from dataclasses import dataclass

from exp_radar.estimation import beam_peaks
from exp_radar.estimation.base import BatchEstimator, Estimate
from exp_radar.frontend.observation import Observation
from exp_radar.model.radar import Radar


@dataclass(frozen=True)
class Beamformer(BatchEstimator):
    """The K highest peaks of the DOD-DOA beam pattern, summed over snapshots."""

    exact = False  # each target's sidelobes pull the other peaks

    def skip_reason(self, radar: Radar, n_targets: int) -> str | None:
        return beam_peaks.skip_reason(radar, radar.n_snapshots)

    def _solve(self, observations: Observation, n_targets: int) -> Estimate:
        channels, radar = observations.channels, observations.radar
        # Spare starts, since refinement can reorder peaks of like height.
        starts = beam_peaks.grid_peaks(channels, radar, n_targets + 2)
        return Estimate(*beam_peaks.refined_peaks(channels, radar, starts, n_targets))
