"""Two-dimensional unitary ESPRIT."""

from dataclasses import dataclass

import numpy as np

from exp_radar.arrays import Array, adjoint
from exp_radar.estimation import requirements
from exp_radar.estimation.base import BatchEstimator, Estimate
from exp_radar.frontend.observation import Observation
from exp_radar.model.radar import Radar
from exp_radar.numerics.subspace import dominant_subspace, least_squares


@dataclass(frozen=True)
class UnitaryEsprit(BatchEstimator):
    """Real-valued, forward-backward ESPRIT.

    Each array's real shift operator has eigenvalues tan(μ/2), μ being the phase step between
    elements. The eigenvalues of Υ_tx + jΥ_rx give both, already paired.
    """

    def skip_reason(self, radar: Radar, n_targets: int) -> str | None:
        return requirements.shift_invariant(radar, n_targets, 2 * radar.n_snapshots)

    def _solve(self, observations: Observation, n_targets: int) -> Estimate:
        radar, n_trials = observations.radar, len(observations)
        data = adjoint(_realiser(radar.n_rx)) @ observations.channels
        data = adjoint(_realiser(radar.n_tx)) @ data.reshape(n_trials, radar.n_tx, -1)
        data = data.reshape(n_trials, radar.n_tx * radar.n_rx, -1)
        basis = dominant_subspace(np.concatenate([data.real, data.imag], axis=-1), n_targets)
        basis = basis.reshape(n_trials, radar.n_tx, radar.n_rx, n_targets)
        tangents = np.linalg.eigvals(_real_shift(basis) + 1j * _real_shift(basis.swapaxes(1, 2)))
        dod = radar.tx.sines_of_shifts(np.exp(2j * np.arctan(tangents.real)))
        doa = radar.rx.sines_of_shifts(np.exp(2j * np.arctan(tangents.imag)))
        return Estimate(radar.tx.degrees(dod), radar.rx.degrees(doa))


def _realiser(size: int) -> Array:
    """A unitary Q such that Qᴴa is real for every conjugate-symmetric vector a."""
    return ((1 + 1j) * np.eye(size) + (1 - 1j) * np.eye(size)[::-1]) / 2


def _real_shift(basis: Array) -> Array:
    n_trials, size, _, n_targets = basis.shape
    selection = adjoint(_realiser(size - 1)) @ _realiser(size)[1:]
    shifted = (selection @ basis.reshape(n_trials, size, -1)).reshape(n_trials, -1, n_targets)
    # Total least squares: plain least squares shrinks the tangents, and so biases the angles.
    span = dominant_subspace(np.concatenate([shifted.real, shifted.imag], axis=-1).mT, n_targets)
    return least_squares(span[:, :n_targets].mT, span[:, n_targets:].mT)
