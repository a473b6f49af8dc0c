"""Reduced-dimension MUSIC."""

from dataclasses import dataclass

import numpy as np

from exp_radar import limits
from exp_radar.arrays import Array, adjoint
from exp_radar.estimation import requirements
from exp_radar.estimation.on_snapshots import SmoothingEstimator
from exp_radar.estimation.virtual_array import VirtualArray
from exp_radar.model.array import LinearArray
from exp_radar.numerics.peaks import highest_peaks, zoom
from exp_radar.numerics.subspace import dominant_subspace

# Keeps Q invertible at a target's DOA without noise.
_LOADING = 1e-12
_HALVINGS = 24


@dataclass(frozen=True, kw_only=True)
class RdMusic(SmoothingEstimator):
    """MUSIC with a search over DOA alone. The transmit vector a is left free, but for a₁ = 1:

        Q(θ) = (I ⊗ b)ᴴ·(I − U·Uᴴ)·(I ⊗ b)        P(θ) = e₁ᵀ·Q⁻¹·e₁        a ∝ Q⁻¹·e₁

    U (tx × rx, K) is as in `Music` and b is the receive vector at θ. The DOAs are P's K highest
    peaks on a grid of `oversampling` points per peak width, refined off it, and each DOD is a
    least-squares line through the phases of its a; both are in degrees. Source: Zhang, Xu, Xu and
    Xu, "Direction of departure (DOD) and direction of arrival (DOA) estimation in MIMO radar with
    reduced-dimension MUSIC", 2010.
    """

    _kind = "bistatic"

    oversampling: int = 64

    def __post_init__(self) -> None:
        super().__post_init__()
        limits.check_count("oversampling", self.oversampling, 4096, least=4)

    def _unmet(self, array: VirtualArray, n_snapshots: int, n_targets: int) -> str | None:
        if min(array.shape) == 1:
            return "needs two or more transmitters and receivers; with one angle, take music"
        most = array.size - array.shape[0]
        too_few = requirements.at_most(n_snapshots, n_targets, "one per snapshot")
        return too_few or requirements.at_most(most, n_targets, "K ≤ n_tx·(n_rx − 1)")

    def _n_values(self, array: VirtualArray, n_snapshots: int, n_targets: int) -> int:
        n_points = array.sides[1].axis.grid_size(self.oversampling)
        per_point = max(n_targets**2, n_targets * array.shape[0], array.shape[1])
        return max(array.size * n_snapshots, n_points * per_point)

    def _points(self, data: Array, array: VirtualArray, n_targets: int) -> Array:
        tx, rx = array.sides
        basis = array.tables(dominant_subspace(data, n_targets))

        def spectrum(sines: Array) -> Array:
            return _first_columns(basis, rx, sines[..., 0])[..., 0].real

        grid = rx.axis.grid(self.oversampling)
        # Spare peaks, since a narrow one can be low on the grid.
        cells, heights = highest_peaks(spectrum(grid[:, None]), [rx.axis.periodic], n_targets + 2)
        peaks = zoom(spectrum, grid[cells, None], np.diff(grid[:2]), _HALVINGS)
        heights = np.where(np.isfinite(heights), spectrum(peaks), -np.inf)
        best = np.argsort(-heights, axis=1, kind="stable")[:, :n_targets]
        doa = np.take_along_axis(peaks[..., 0], best, axis=1)
        points = np.stack([tx.fit_sines(_first_columns(basis, rx, doa)), doa], axis=-1)
        exists = np.isfinite(np.take_along_axis(heights, best, axis=1))
        return np.where(exists[..., None], points, np.nan)


def _first_columns(basis: Array, rx: LinearArray, sines: Array) -> Array:
    """N·Q⁻¹·e₁ (trial, point, tx), for U as (trial, tx, rx, K) and sines ([trial,] point).

    With G = (I ⊗ b)ᴴ·U / √N, Q / N is I − G·Gᴴ, whose inverse is I + G·(I − GᴴG)⁻¹·Gᴴ.
    """
    n_trials, n_tx, n_rx, n_targets = basis.shape
    by_receiver = basis.swapaxes(1, 2).reshape(n_trials, n_rx, -1)
    beams = rx.steering(sines).conj() @ by_receiver / np.sqrt(n_rx)
    beams = beams.reshape(n_trials, -1, n_tx, n_targets)
    inner = (1 + _LOADING) * np.eye(n_targets) - adjoint(beams) @ beams
    columns = (beams @ np.linalg.solve(inner, adjoint(beams[:, :, :1])))[..., 0]
    columns[..., 0] += 1
    return columns
