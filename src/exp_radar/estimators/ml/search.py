"""The matched-filter search over directions and Doppler for one more target.

It maximises Σ_l |rᴴ·y_l|² / ‖r‖² over the responses r on a grid, for snapshots y_l.
"""

from math import prod

import numpy as np
from scipy import fft

from exp_radar.arrays import Array, cache_sized_slices, power
from exp_radar.estimation.beams import BeamGrid
from exp_radar.estimators.ml.refine import total_energy
from exp_radar.model.response import Response
from exp_radar.numerics.peaks import highest_peaks

# A peak between grid points loses less than this to one on a grid point.
_GRID_LOSS = 0.5
_MAX_CANDIDATES = 12


def grid_sizes(response: Response, oversampling: int) -> tuple[int, ...]:
    """Points in each sine, and in Doppler. An uneven array's high sidelobes need twice as many."""
    sizes = (
        array.axis.grid_size(oversampling * (1 if array.spacing else 2))
        for array in response.geometry.apertures
    )
    return *sizes, response.axes[-1].grid_size(oversampling)


class Search:
    """Single precision serves, since the grid only supplies starting points."""

    def __init__(self, response: Response, oversampling: int) -> None:
        self._response = response
        *axes, doppler = response.axes
        grids = [
            np.linspace(-axis.limit, axis.limit, size, endpoint=not axis.periodic)
            for axis, size in zip(axes, grid_sizes(response, oversampling), strict=False)
        ]
        self._grid = grid = BeamGrid(response.geometry, grids)
        self._fft_size = fft.next_fast_len(oversampling * response.n_instants)
        edge = int(np.ceil(doppler.limit * self._fft_size - 1e-9))
        self._bins = (
            np.arange(self._fft_size) - edge if doppler.periodic else np.arange(-edge, edge + 1)
        )
        self._dopplers = doppler.confine(self._bins / self._fft_size)
        # ‖aᵀW‖², without forming aᵀW for every cell.
        code_products = response.code @ response.code.conj().T
        squares = np.vecdot(grid.tx_steering, grid.tx_steering @ code_products).real[..., None]
        scale = np.sqrt(np.maximum(squares, 1e-12 * squares.max()) * len(response.rx))
        weights = grid.tx_steering.conj() / scale * grid.is_visible[:, None, None]
        self._tx_weights = weights.reshape(-1, len(response.tx)).astype(np.complex64)
        self._rx_weights = grid.rx_steering.conj().mT.astype(np.complex64)
        self._decoder = response.code.conj().astype(np.complex64)[:, None]
        self.n_cells = prod(grid.shape) * len(self._bins)

    def candidates(self, samples: Array) -> tuple[Array, Array]:
        """Peaks that may be the highest: parameters (trial, peak, sine + 1) and shares of energy.

        There is one per Doppler lobe, because a code's near-ambiguities all lie in Doppler.
        Peaks too low to be the highest have a share of −inf.
        """
        scale = 1 / np.sqrt(np.maximum(total_energy(samples), 1e-300))
        n_trials, n_snapshots, n_rx, _ = samples.shape
        cells = np.empty((n_trials, len(self._bins)), dtype=np.intp)
        profile = np.empty(cells.shape, dtype=np.float32)
        per_receiver = len(self._tx_weights) * len(self._bins), len(self._decoder) * self._fft_size
        snapshot_bytes = 8 * max(self.n_cells, n_rx * max(per_receiver))
        for trials in cache_sized_slices(n_trials, n_snapshots * snapshot_bytes):
            scaled = (samples[trials] * scale[trials, None, None, None]).astype(np.complex64)
            first, *others = cache_sized_slices(n_snapshots, snapshot_bytes)
            shares = self._shares(scaled[:, first])
            for snapshots in others:
                shares += self._shares(scaled[:, snapshots])
            cells[trials], profile[trials] = shares.argmax(axis=-1), shares.max(axis=-1)
        bins, shares = highest_peaks(profile, [self._response.axes[-1].periodic], _MAX_CANDIDATES)
        shares[shares < _GRID_LOSS * shares[:, :1]] = -np.inf
        sines = self._grid.sines(np.take_along_axis(cells, bins, axis=1))
        return np.concatenate([sines, self._dopplers[bins, None]], axis=-1), shares

    def _shares(self, samples: Array) -> Array:
        """(trial, Doppler, direction), summed over the snapshots."""
        n_trials, n_snapshots, n_rx, n_pulses = samples.shape
        n_rows, n_bins, n_shared = n_trials * n_snapshots, len(self._bins), self._grid.shape[0]
        decoded = samples.reshape(n_rows, 1, n_rx, n_pulses) * self._decoder
        if (simultaneous := self._response.simultaneous) > 1:
            decoded = decoded.reshape(*decoded.shape[:3], -1, simultaneous).sum(axis=-1)
        spectra = fft.fft(decoded, self._fft_size)[..., self._bins]
        beams = self._tx_weights @ spectra.reshape(n_rows, len(self._decoder), -1)
        beams = beams.reshape(n_trials, n_snapshots, n_shared, -1, n_rx, n_bins)
        beams = beams.transpose(0, 2, 1, 5, 3, 4).reshape(n_trials, n_shared, -1, n_rx)
        shares = power(beams @ self._rx_weights)
        shares = shares.reshape(n_trials, n_shared, n_snapshots, n_bins, -1)
        shares = shares.sum(axis=2) if n_snapshots > 1 else shares[:, :, 0]
        return shares.swapaxes(1, 2).reshape(n_trials, n_bins, -1)
