"""The matched-filter search over DOD, DOA and Doppler for one more target."""

import numpy as np
from scipy import fft

from exp_radar.arrays import Array, cache_sized_slices, energy, power
from exp_radar.model.response import Response
from exp_radar.numerics.peaks import highest_peaks

# A peak between grid points loses less than this to one on a grid point.
_GRID_LOSS = 0.5
_MAX_CANDIDATES = 12


def grid_sizes(response: Response, oversampling: int) -> tuple[int, int, int]:
    """Points in DOD, DOA and Doppler. An uneven array's high sidelobes need twice as many."""
    tx, rx = (
        array.axis.grid_size(oversampling * (1 if array.spacing else 2))
        for array in (response.tx, response.rx)
    )
    return tx, rx, response.axes[2].grid_size(oversampling)


class Search:
    """Single precision serves, since the grid only supplies starting points."""

    def __init__(self, response: Response, oversampling: int) -> None:
        self._response = response
        tx_grid, rx_grid = (
            np.linspace(-axis.limit, axis.limit, size, endpoint=not axis.periodic)
            for axis, size in zip(
                response.axes[:2], grid_sizes(response, oversampling), strict=False
            )
        )
        doppler = response.axes[2]
        self._fft_size = fft.next_fast_len(oversampling * response.n_instants)
        edge = int(np.ceil(doppler.limit * self._fft_size - 1e-9))
        self._bins = (
            np.arange(self._fft_size) - edge if doppler.periodic else np.arange(-edge, edge + 1)
        )
        self._grids = tx_grid, rx_grid, doppler.confine(self._bins / self._fft_size)
        transmit = response.tx.steering(tx_grid)
        norms = np.linalg.norm(transmit @ response.code, axis=1, keepdims=True)
        scale = np.maximum(norms, 1e-6 * norms.max()) * np.sqrt(len(response.rx))
        self._tx_weights = (transmit.conj() / scale).astype(np.complex64)
        self._rx_weights = response.rx.steering(rx_grid).conj().astype(np.complex64)
        self._decoder = response.code.conj().astype(np.complex64)[:, None]
        self.n_cells = len(tx_grid) * len(rx_grid) * len(self._bins)

    def candidates(self, samples: Array) -> tuple[Array, Array]:
        """Peaks that may be the highest: parameters (trial, peak, 3) and shares of the energy.

        There is one per Doppler lobe, because a code's near-ambiguities all lie in Doppler.
        Peaks too low to be the highest have a share of −inf.
        """
        scale = 1 / np.sqrt(np.maximum(energy(samples), 1e-300))
        n_trials, n_rx, _ = samples.shape
        cells = np.empty((n_trials, len(self._bins)), dtype=np.intp)
        profile = np.empty(cells.shape, dtype=np.float32)
        trial_bytes = 8 * max(self.n_cells, len(self._decoder) * n_rx * self._fft_size)
        for trials in cache_sized_slices(n_trials, trial_bytes):
            scaled = (samples[trials] * scale[trials, None, None]).astype(np.complex64)
            cells[trials], profile[trials] = self._strongest_per_doppler(scaled)
        bins, shares = highest_peaks(profile, [self._response.axes[2].periodic], _MAX_CANDIDATES)
        shares[shares < _GRID_LOSS * shares[:, :1]] = -np.inf
        tx_grid, rx_grid, doppler_grid = self._grids
        dod, doa = np.divmod(np.take_along_axis(cells, bins, axis=1), len(rx_grid))
        return np.stack([tx_grid[dod], rx_grid[doa], doppler_grid[bins]], axis=-1), shares

    def _strongest_per_doppler(self, samples: Array) -> tuple[Array, Array]:
        n_trials, n_rx, _ = samples.shape
        decoded = samples[:, None] * self._decoder
        if (simultaneous := self._response.simultaneous) > 1:
            decoded = decoded.reshape(*decoded.shape[:3], -1, simultaneous).sum(axis=-1)
        spectra = fft.fft(decoded, self._fft_size)[..., self._bins]
        beams = self._tx_weights @ spectra.reshape(n_trials, len(self._decoder), -1)
        beams = beams.reshape(n_trials, -1, n_rx, len(self._bins)).transpose(0, 3, 1, 2)
        beams = beams.reshape(n_trials, -1, n_rx) @ self._rx_weights.T
        shares = power(beams).reshape(n_trials, len(self._bins), -1)
        return shares.argmax(axis=-1), shares.max(axis=-1)
