"""The compiled scan of a grid of beams for its highest peaks.

Numba's cache does not notice changes in other files, so all that the loop calls is here.
"""

import numpy as np

from exp_radar.arrays import Array
from exp_radar.numerics.compiled import compiled

# Inlined, or a process that has just compiled a loop rounds otherwise than one that loads it.
_VECTORISED = {"fastmath": {"reassoc", "contract"}, "forceinline": True}


@compiled(error_model="numpy")
def scan(
    spectra: Array,
    tx_weights: Array,
    rx_weights: Array,
    shape: tuple[int, int, int],
    periodic: Array,
    depth: float,
    floors: Array,
    places: Array,
    heights: Array,
) -> None:
    """The highest local maxima, over a grid of `shape` (bin, sine, sine), of

        P[bin, i, j] = Σ_l |tx_weights[i] · spectra[trial, l, bin] · rx_weights[j]|²

    `rx_weights` is (1, rx, j), or (i, rx, 1) where one direction steers both arrays. Peaks below
    the trial's floor, or `depth` times the highest, are left out. `heights` (trial, peak) comes
    filled with −inf and takes them in falling order; `places` (trial, peak, 3) takes their indices,
    with the fraction by which a parabola moves each.
    """
    n_bins, n_cells = shape[0], shape[1] * shape[2]
    surface = np.empty((n_bins, n_cells), np.float32)
    ceilings, tops = np.empty(n_bins), np.empty(n_bins)
    beams = np.empty((len(tx_weights), rx_weights.shape[1]), np.complex64)
    cells = np.empty((len(tx_weights), rx_weights.shape[2]), np.complex64)
    gain = 0.0
    for weights in tx_weights:
        gain = max(gain, _energy(weights) * rx_weights.shape[1])
    for trial in range(len(spectra)):
        # By Cauchy and Schwarz no beam is above its bin's ceiling, so most bins need no beams.
        first = 0
        for row in range(n_bins):
            ceilings[row] = 0
            for snapshot in range(spectra.shape[1]):
                ceilings[row] += gain * _energy(spectra[trial, snapshot, row].ravel())
            first = row if ceilings[row] > ceilings[first] else first
        floor = floors[trial]
        for turn in range(n_bins):
            row = (first + turn) % n_bins
            surface[row], tops[row] = 0, 0
            if ceilings[row] >= floor:
                for snapshot in range(spectra.shape[1]):
                    np.dot(tx_weights, spectra[trial, snapshot, row], beams)
                    tops[row] = _add_powers(beams, rx_weights, cells, surface[row])
                floor = max(floor, depth * tops[row])
        keep_peaks(surface.reshape(shape), tops, periodic, floor, places[trial], heights[trial])


@compiled(**_VECTORISED)
def _energy(values: Array) -> float:
    energy = np.float32(0)
    for i in range(len(values)):
        energy += values[i].real * values[i].real + values[i].imag * values[i].imag
    return float(energy)


@compiled(**_VECTORISED)
def _add_powers(beams: Array, rx_weights: Array, cells: Array, powers: Array) -> float:
    """Steer the receivers, add each cell's power to `powers`, and return the highest sum."""
    if len(rx_weights) == 1:
        np.dot(beams, rx_weights[0], cells)
    else:
        for i in range(len(beams)):
            cell = np.complex64(0)
            for n in range(beams.shape[1]):
                cell += beams[i, n] * rx_weights[i, n, 0]
            cells[i, 0] = cell
    flat = cells.ravel()
    for i in range(len(flat)):
        powers[i] += flat[i].real * flat[i].real + flat[i].imag * flat[i].imag
    # Positive floats are ordered as their bits are, and a maximum of integers is vectorised.
    bits, highest = powers.view(np.int32), np.int32(0)
    for i in range(len(bits)):
        highest = max(highest, bits[i])
    return float(np.int32(highest).view(np.float32))


@compiled(error_model="numpy")
def keep_peaks(
    surface: Array, tops: Array, periodic: Array, floor: float, places: Array, heights: Array
) -> None:
    """Fill `places` and `heights` as `scan` does, for a `surface` whose bins reach `tops`."""
    n_a, n_b, n_c = surface.shape
    for a in range(n_a):
        if tops[a] < floor:
            continue
        for b in range(n_b):
            for c in range(n_c):
                height = surface[a, b, c]
                if not (height >= floor and height > heights[-1]):
                    continue
                a0, a1 = _beside(a, n_a, periodic[0])
                b0, b1 = _beside(b, n_b, periodic[1])
                c0, c1 = _beside(c, n_c, periodic[2])
                sides = (
                    (surface[a0, b, c], surface[a1, b, c], a0 != a != a1),
                    (surface[a, b0, c], surface[a, b1, c], b0 != b != b1),
                    (surface[a, b, c0], surface[a, b, c1], c0 != c != c1),
                )
                # Diagonal neighbours are not asked: a slanting ridge can hold several maxima.
                is_peak = True
                for before, after, _ in sides:
                    is_peak &= height >= before and height >= after
                if not is_peak:
                    continue
                rank = len(heights) - 1
                while rank and heights[rank - 1] < height:
                    heights[rank] = heights[rank - 1]
                    for axis in range(3):
                        places[rank, axis] = places[rank - 1, axis]
                    rank -= 1
                heights[rank] = height
                for axis, index in enumerate((a, b, c)):
                    before, after, is_inside = sides[axis]
                    places[rank, axis] = index + (
                        _vertex(before, height, after) if is_inside else 0
                    )


@compiled()
def _beside(index: int, size: int, is_periodic: bool) -> tuple[int, int]:
    if is_periodic:
        return (index + size - 1) % size, (index + 1) % size
    return max(index - 1, 0), min(index + 1, size - 1)


@compiled(error_model="numpy")
def _vertex(before: float, top: float, after: float) -> float:
    """Of the parabola through the amplitudes at −1, 0 and 1."""
    before, top, after = np.sqrt(before), np.sqrt(top), np.sqrt(after)
    bend = 2 * top - before - after
    return (after - before) / (2 * bend) if bend > 0 else 0.0
