"""Peaks of a DOD-DOA beam pattern, found on a coarse grid and refined off it."""

import numpy as np

from exp_radar.arrays import Array, cache_sized_slices, power
from exp_radar.estimation import requirements
from exp_radar.model.radar import Radar
from exp_radar.numerics.ascent import climb
from exp_radar.numerics.peaks import highest_peaks

_OVERSAMPLING = 4
_SAME_PEAK = 1e-5  # in peak widths


def skip_reason(radar: Radar, n_layers: int) -> str | None:
    sizes = (array.axis.grid_size(_OVERSAMPLING) for array in (radar.tx, radar.rx))
    return requirements.separable_channels(radar) or requirements.searchable(*sizes, n_layers)


def grid_peaks(tensors: Array, radar: Radar, count: int) -> Array:
    """Sines (trial, peak, 2) of the highest peaks of Σ_l |(a ⊗ b)ᴴ·tensor[:, :, l]|², or NaN."""
    tx_grid, rx_grid = radar.tx.axis.grid(_OVERSAMPLING), radar.rx.axis.grid(_OVERSAMPLING)
    tx_weights, rx_weights = radar.tx.steering(tx_grid).conj(), radar.rx.steering(rx_grid).conj()
    periodic = radar.tx.axis.periodic, radar.rx.axis.periodic
    trial_bytes = 16 * len(tx_grid) * len(rx_grid) * tensors.shape[-1]
    peaks = []
    for trials in cache_sized_slices(len(tensors), trial_bytes):
        beams = tx_weights @ np.moveaxis(tensors[trials], -1, 1) @ rx_weights.T
        indices, heights = highest_peaks(power(beams).sum(axis=1), periodic, count)
        sines = np.stack([tx_grid[indices // len(rx_grid)], rx_grid[indices % len(rx_grid)]], -1)
        peaks.append(np.where(np.isfinite(heights)[..., None], sines, np.nan))
    return np.concatenate(peaks)


def refined_peaks(tensors: Array, radar: Radar, starts: Array, count: int) -> tuple[Array, Array]:
    """DOD and DOA in degrees of the highest distinct peaks that `starts` lead to, or NaN."""
    arrays = radar.tx, radar.rx
    phases = [2 * np.pi * (array.positions - array.positions.mean()) for array in arrays]
    scales = np.array([phase.std() or 1.0 for phase in phases])
    limits = scales * [np.inf if array.axis.periodic else array.axis.limit for array in arrays]
    points = np.ascontiguousarray(np.clip(starts * scales, -limits, limits))
    heights = np.full(points.shape[:2], -np.inf)
    x, y = phases[0] / scales[0], phases[1] / scales[1]
    climb(np.array(tensors, order="C"), x, y, limits, points, heights)
    points /= scales

    peaks = np.full((len(points), count, 2), np.nan)
    for index in range(count):
        top = points[np.arange(len(points)), heights.argmax(axis=1)]
        peaks[:, index] = np.where(heights.max(axis=1, keepdims=True) > 0, top, np.nan)
        distances = [
            np.abs(array.axis.confine(points[..., i] - top[:, [i]])) / array.axis.resolution
            for i, array in enumerate(arrays)
        ]
        heights[np.maximum(*distances) < _SAME_PEAK] = -np.inf
    return radar.tx.degrees(peaks[..., 0]), radar.rx.degrees(peaks[..., 1])
