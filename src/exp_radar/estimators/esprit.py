"""Two-dimensional least-squares ESPRIT."""

from dataclasses import dataclass

from exp_radar.arrays import Array
from exp_radar.estimation import requirements
from exp_radar.estimation.base import BatchEstimator, Estimate
from exp_radar.frontend.observation import Observation
from exp_radar.model.radar import Radar
from exp_radar.numerics.subspace import dominant_subspace, joint_eigenvalues, shift_operator


@dataclass(frozen=True)
class Esprit(BatchEstimator):
    """Shift invariance of the signal subspace in both arrays, paired by shared eigenvectors."""

    def skip_reason(self, radar: Radar, n_targets: int) -> str | None:
        return requirements.shift_invariant(radar, n_targets, radar.n_snapshots)

    def _solve(self, observations: Observation, n_targets: int) -> Estimate:
        radar = observations.radar
        dod, doa = shift_sines(self._subspace(snapshots(observations), n_targets), radar)
        return Estimate(radar.tx.degrees(dod), radar.rx.degrees(doa))

    def _subspace(self, data: Array, n_targets: int) -> Array:
        return dominant_subspace(data, n_targets)


def snapshots(observations: Observation) -> Array:
    """The channels as matrices (trial, tx × rx, snapshot)."""
    channels = observations.channels
    return channels.reshape(len(channels), -1, channels.shape[-1])


def shift_sines(subspace: Array, radar: Radar) -> tuple[Array, Array]:
    """Paired sines of DOD and DOA from a basis (trial, tx × rx, K) of the steering vectors."""
    basis = subspace.reshape(len(subspace), radar.n_tx, radar.n_rx, -1)
    tx, rx = joint_eigenvalues([shift_operator(basis, 1), shift_operator(basis, 2)])
    return radar.tx.sines_of_shifts(tx), radar.rx.sines_of_shifts(rx)
