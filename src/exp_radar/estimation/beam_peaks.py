"""Peaks of a beam pattern Σ_l |aᴴ·x_l|², found on a coarse grid and refined off it.

The vectors x are given as `VirtualArray.tables`, and the peaks are its points (trial, peak, 2).
A peak that does not exist is NaN.
"""

import numpy as np

from exp_radar.arrays import Array, cache_sized_slices, power
from exp_radar.estimation import requirements
from exp_radar.estimation.shifts import shift_points
from exp_radar.estimation.virtual_array import VirtualArray
from exp_radar.model.geometry import ELEVATION
from exp_radar.model.radar import Radar
from exp_radar.numerics.ascent import climb
from exp_radar.numerics.peaks import highest_peaks

_OVERSAMPLING = 4
_SAME_PEAK = 1e-5  # in peak widths
# Restarts about each grid peak, in peak widths.
_RING = 0.3 * np.array([[1, 0.4], [-0.4, 1], [-1, -0.4], [0.4, -1]])


def unsearchable(array: VirtualArray, n_layers: int) -> str | None:
    # A table can have more cells than the grid, where many positions differ by little.
    sizes = (max(side.axis.grid_size(_OVERSAMPLING), len(side)) for side in array.sides)
    return requirements.searchable(*sizes, n_layers)


def n_values(array: VirtualArray, n_layers: int) -> int:
    """The size of one trial's tables."""
    return array.shape[0] * array.shape[1] * n_layers


def highest(tables: Array, array: VirtualArray, count: int) -> Array:
    """Of a pattern whose peaks are a beam wide."""
    # Spare starts, since refinement can reorder peaks of like height.
    return _climbed(tables, array, _lobes(tables, array, count + 2), count)


def highest_close(tables: Array, array: VirtualArray, count: int, subspace: Array) -> Array:
    """Of a pattern in which peaks may share a lobe.

    The climb also starts from around each lobe and, on a uniform array, from ESPRIT's directions
    in the signal `subspace` (trial, element, count).
    """
    lobes = _lobes(tables, array, count + 2)
    widths = [side.axis.resolution for side in array.sides]
    starts = [lobes, *(lobes[:, :count] + offset for offset in _RING * widths)]
    if not requirements.shiftable(array, count, count):
        starts.append(shift_points(subspace, array))
    return _climbed(tables, array, np.concatenate(starts, axis=1), count)


def grid_maxima(surfaces: Array, array: VirtualArray, grids: list[Array], count: int) -> Array:
    """The highest local maxima of surfaces (trial, u, v) that are directions."""
    points = np.stack(np.meshgrid(*grids, indexing="ij"), axis=-1).reshape(-1, 2)
    if ELEVATION in array.geometry.angles:
        surfaces = np.where(array.is_visible(points).reshape(surfaces.shape[1:]), surfaces, -np.inf)
    periodic = [side.axis.periodic for side in array.sides]
    indices, heights = highest_peaks(surfaces, periodic, count)
    return np.where(np.isfinite(heights)[..., None], points[indices], np.nan)


def _lobes(tables: Array, array: VirtualArray, count: int) -> Array:
    rows, columns = array.sides
    grids = [side.axis.grid(_OVERSAMPLING) for side in array.sides]
    row_weights, column_weights = rows.steering(grids[0]).conj(), columns.steering(grids[1]).conj()
    n_cells = len(grids[0]) * len(grids[1])

    def pattern(part: Array) -> Array:
        return power(row_weights @ np.moveaxis(part, -1, 1) @ column_weights.T).sum(axis=1)

    peaks = []
    for trials in cache_sized_slices(len(tables), 8 * n_cells):
        some = tables[trials]
        parts = cache_sized_slices(len(some), 16 * n_cells * tables.shape[-1])
        surfaces = np.concatenate([pattern(some[part]) for part in parts])
        peaks.append(grid_maxima(surfaces, array, grids, count))
    return np.concatenate(peaks)


def _climbed(tables: Array, array: VirtualArray, starts: Array, count: int) -> Array:
    """The highest distinct peaks that `starts` lead to."""
    sides = array.sides
    phases = [2 * np.pi * (side.positions - side.positions.mean()) for side in sides]
    scales = np.array([phase.std() or 1.0 for phase in phases])
    limits = scales * [np.inf if side.axis.periodic else side.axis.limit for side in sides]
    points = np.ascontiguousarray(np.clip(starts * scales, -limits, limits))
    heights = np.full(points.shape[:2], -np.inf)
    x, y = phases[0] / scales[0], phases[1] / scales[1]
    climb(np.array(tables, order="C"), x, y, limits, points, heights)
    points /= scales
    if ELEVATION in array.geometry.angles:
        # A peak that is no direction is the last resort.
        heights[~array.is_visible(points)] *= 1e-100

    peaks = np.full((len(points), count, 2), np.nan)
    for index in range(count):
        top = points[np.arange(len(points)), heights.argmax(axis=1)]
        peaks[:, index] = np.where(heights.max(axis=1, keepdims=True) > 0, top, np.nan)
        distances = [
            np.abs(side.axis.confine(points[..., i] - top[:, [i]])) / side.axis.resolution
            for i, side in enumerate(sides)
        ]
        heights[np.maximum(*distances) < _SAME_PEAK] = -np.inf
    return peaks


# The same for a bistatic radar's channels, as release 0.1 offers it.


def skip_reason(radar: Radar, n_layers: int) -> str | None:
    return requirements.separable_channels(radar) or unsearchable(VirtualArray.of(radar), n_layers)


def grid_peaks(tensors: Array, radar: Radar, count: int) -> Array:
    return _lobes(tensors, VirtualArray.of(radar, kind="bistatic"), count)


def refined_peaks(tensors: Array, radar: Radar, starts: Array, count: int) -> tuple[Array, Array]:
    """DOD and DOA in degrees."""
    peaks = _climbed(tensors, VirtualArray.of(radar, kind="bistatic"), starts, count)
    return radar.tx.degrees(peaks[..., 0]), radar.rx.degrees(peaks[..., 1])
