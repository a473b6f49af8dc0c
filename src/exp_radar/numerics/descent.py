"""The compiled Gauss-Newton descent of a sum of point targets, their gains projected out.

`estimators/ml/refine.py` has the equations. Numba's cache does not notice changes in other files,
so all that the loop calls is here.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from exp_radar.arrays import Array
from exp_radar.numerics.compiled import compiled

_SHORTEST_STEP = 1e-11
_DEPENDENT = 1e-15  # share of a column that is left off the span of those before it
# Inlined, or a process that has just compiled a loop rounds otherwise than one that loads it.
_VECTORISED = {"fastmath": {"reassoc", "contract"}, "forceinline": True}


class Model(NamedTuple):
    """A target with sines p and Doppler ν returns the outer product of

        receive = exp(−j2π p·rx_positions)
        slow = (exp(−j2π p·tx_positions) · code) ∘ exp(j2πν·instant) · (I + probesᴴ·corrections)

    An array's `levers` are the slopes of its phases. A parameter's slope is a sum of `terms`, each
    of which gives the parameter's row, its block of `_steering` and its block of `_slow`.
    Parameters lie within ±`limits`, or wrap there if `periodic`. Rows along the pulses are `split`.
    """

    tx_positions: Array
    rx_positions: Array
    tx_levers: Array
    rx_levers: Array
    terms: Array
    code: Array
    simultaneous: int
    probes: Array
    corrections: Array
    limits: Array
    periodic: Array


def split(rows: Array) -> Array:
    """(..., 2, pulse): the real and imaginary parts apart, as vector instructions want them."""
    return np.ascontiguousarray(np.stack([rows.real, rows.imag], axis=-2), dtype=float)


@compiled(error_model="numpy")
def descend(
    model: Model,
    samples: Array,
    owners: Array,
    first_movable: int,
    tolerance: float,
    max_iterations: int,
    parameters: Array,
    gains: Array,
    costs: Array,
    iterations: Array,
    converged: Array,
) -> None:
    """Move each of `parameters` (fit, row, K), in place, to fit the `samples` of its owner.

    Samples are (trial, snapshot × rx, pulse). Rows before `first_movable` stay. A fit ends when
    the next step promises less than `tolerance` of the cost. The last four arrays take results.
    """
    n_fits, n_rows, k = parameters.shape
    size = n_rows * k
    system, step = np.empty((size, size)), np.empty((size, 1))
    free, moved = np.empty(size, np.bool_), np.empty((n_rows, k))
    own = np.empty((samples.shape[1], 2, samples.shape[2]))
    for fit in range(n_fits):
        here, trial = parameters[fit], owners[fit]
        for i in range(len(own)):
            for q in range(own.shape[2]):
                own[i, 0, q], own[i, 1, q] = samples[trial, i, q].real, samples[trial, i, q].imag
        cost, slope, curvature = _linearise(model, own, here, np.inf, gains[fit])
        damping, count = 1e-6, 0
        while True:
            for i in range(size):
                row, value = i // k, here[i // k, i % k]
                is_inside = model.periodic[row] or abs(value) < model.limits[row]
                free[i] = row >= first_movable and (is_inside or value * slope[i] < 0)
                step[i, 0] = slope[i] if free[i] else 0.0
                for j in range(i + 1):
                    system[i, j] = curvature[i, j] if free[i] and free[j] else 0.0
                system[i, i] *= 1 + damping
            _solve(system, step)
            promised = longest = 0.0
            for i in range(size):
                row = i // k
                promised += step[i, 0] * slope[i]
                longest = max(longest, abs(step[i, 0]))
                value, limit = here[row, i % k] + step[i, 0], model.limits[row]
                if model.periodic[row]:
                    moved[row, i % k] = value - 2 * limit * np.rint(value / (2 * limit))
                else:
                    moved[row, i % k] = min(max(value, -limit), limit)
            converged[fit] = not (promised > tolerance * cost and longest > _SHORTEST_STEP)
            if converged[fit] or count == max_iterations:
                break
            count += 1
            proposal = _linearise(model, own, moved, cost, gains[fit])
            if proposal[0] < cost:
                cost, slope, curvature = proposal
                for i in range(size):
                    here[i // k, i % k] = moved[i // k, i % k]
                damping /= 5
            else:
                damping = damping * 10 + 1e-3
        costs[fit], iterations[fit] = cost, count


@compiled(error_model="numpy", **_VECTORISED)
def _linearise(
    model: Model, samples: Array, parameters: Array, to_beat: float, gains: Array
) -> tuple[float, Array, Array]:
    """The cost; and if that is below `to_beat`, `gains` and the Gauss-Newton equations."""
    (n_rows, k), n_snapshots = parameters.shape, len(gains)
    size, n_rx = n_rows * k, model.rx_positions.shape[1]
    receive = _steering(model.rx_positions, model.rx_levers, parameters)
    slow = _slow(model, parameters)
    receive_products = np.empty((len(receive), len(receive)), np.complex128)
    for i in range(len(receive)):
        for j in range(i + 1):
            product = 0j
            for n in range(n_rx):
                product += receive[i, n].conjugate() * receive[j, n]
            receive_products[i, j], receive_products[j, i] = product, product.conjugate()
    slow_products = _inner(slow, slow)

    # One system gives the gains, and how much of each slope the responses absorb.
    own = np.empty((k, k), np.complex128)
    solved = np.zeros((k, size + n_snapshots), np.complex128)
    cross = np.zeros((k, size), np.complex128)
    decoded = _inner(slow[:k], samples)
    for i in range(k):
        for j in range(k):
            own[i, j] = receive_products[i, j] * slow_products[i, j]
            for term in range(len(model.terms)):
                row, b, s = _rows(model.terms, term, k, j)
                cross[i, row] += receive_products[i, b] * slow_products[i, s]
                solved[i, row] = cross[i, row]
        for snapshot in range(n_snapshots):
            beam = 0j
            for n in range(n_rx):
                beam += receive[i, n].conjugate() * decoded[i, snapshot * n_rx + n]
            solved[i, size + snapshot] = beam
    _solve(own, solved)

    weights = np.empty((len(samples), k), np.complex128)
    for snapshot in range(n_snapshots):
        for n in range(n_rx):
            for i in range(k):
                weights[snapshot * n_rx + n, i] = -solved[i, size + snapshot] * receive[i, n]
    residual = samples.copy()
    cost = _add_rows(residual, weights, slow)
    slope, curvature = np.zeros(size), np.zeros((size, size))
    if to_beat < np.inf and not cost < to_beat:
        return cost, slope, curvature

    sources = np.zeros((k, k), np.complex128)
    for snapshot in range(n_snapshots):
        for i in range(k):
            gains[snapshot, i] = solved[i, size + snapshot]
            for j in range(k):
                sources[i, j] += gains[snapshot, i].conjugate() * solved[j, size + snapshot]
    decoded = _inner(slow, residual)
    for i in range(k):
        for term in range(len(model.terms)):
            row, b, s = _rows(model.terms, term, k, i)
            for snapshot in range(n_snapshots):
                beam = 0j
                for n in range(n_rx):
                    beam += receive[b, n].conjugate() * decoded[s, snapshot * n_rx + n]
                slope[row] += (gains[snapshot, i].conjugate() * beam).real
            for other in range(term + 1):
                for j in range(k):
                    column, b_j, s_j = _rows(model.terms, other, k, j)
                    product = receive_products[b, b_j] * slow_products[s, s_j] * sources[i, j]
                    curvature[row, column] += product.real
                    if other < term:
                        curvature[column, row] += product.real
        for row in range(i, size, k):
            for j in range(k):
                for column in range(j, row + 1, k):
                    absorbed = 0j
                    for target in range(k):
                        absorbed += cross[target, row].conjugate() * solved[target, column]
                    curvature[row, column] -= (absorbed * sources[i, j]).real
    return cost, slope, curvature


@compiled()
def _rows(terms: Array, term: int, k: int, target: int) -> tuple[int, int, int]:
    """Of one target's term: its parameter, its receive factor and its slow-time factor."""
    return terms[term, 0] * k + target, terms[term, 1] * k + target, terms[term, 2] * k + target


@compiled(error_model="numpy", **_VECTORISED)
def _steering(positions: Array, levers: Array, parameters: Array) -> Array:
    """Blocks of K rows: the steering vectors, and then each lever's slopes."""
    k, (n_sines, n_elements) = parameters.shape[1], positions.shape
    rows = np.empty(((1 + len(levers)) * k, n_elements), np.complex128)
    for target in range(k):
        for element in range(n_elements):
            turns = 0.0
            for sine in range(n_sines):
                turns += parameters[sine, target] * positions[sine, element]
            rows[target, element] = phasor = cmath.rect(1.0, -2 * math.pi * turns)
            for lever in range(len(levers)):
                rows[(1 + lever) * k + target, element] = phasor * levers[lever, element]
    return rows


@compiled(error_model="numpy", **_VECTORISED)
def _slow(model: Model, parameters: Array) -> Array:
    """Blocks of K split rows: the slow-time factors, each lever's slopes, and Doppler's."""
    k, n_pulses = parameters.shape[1], model.code.shape[2]
    transmit = _steering(model.tx_positions, model.tx_levers, parameters)
    n_coded, n_instants = len(transmit), n_pulses // model.simultaneous
    slow, turning = np.zeros((n_coded + k, 2, n_pulses)), np.empty((3, n_pulses))
    _add_rows(slow, transmit, model.code)
    for target in range(k):
        # Powers of one phasor cost a fraction of an exponential per pulse.
        step, phasor, instant = cmath.rect(1.0, 2 * math.pi * parameters[-1, target]), 1 + 0j, 0
        for q in range(n_pulses):
            if q == (instant + 1) * model.simultaneous:
                phasor, instant = phasor * step, instant + 1
            turning[0, q], turning[1, q] = phasor.real, phasor.imag
            turning[2, q] = 2 * math.pi * (instant - (n_instants - 1) / 2)
        for row in range(target, n_coded, k):
            for q in range(n_pulses):
                real, imag = slow[row, 0, q], slow[row, 1, q]
                slow[row, 0, q] = real * turning[0, q] - imag * turning[1, q]
                slow[row, 1, q] = real * turning[1, q] + imag * turning[0, q]
        for q in range(n_pulses):
            slow[n_coded + target, 0, q] = -slow[target, 1, q] * turning[2, q]
            slow[n_coded + target, 1, q] = slow[target, 0, q] * turning[2, q]
    if len(model.probes):
        _add_rows(slow, _inner(model.probes, slow).T.copy(), model.corrections)
    return slow


@compiled(**_VECTORISED)
def _inner(left: Array, right: Array) -> Array:
    """conj(left[i]) · right[j], of split rows."""
    products, are_same = np.empty((len(left), len(right)), np.complex128), left is right
    for i in range(len(left)):
        for j in range(i + 1 if are_same else len(right)):
            real = imag = 0.0
            for q in range(left.shape[2]):
                real += left[i, 0, q] * right[j, 0, q] + left[i, 1, q] * right[j, 1, q]
                imag += left[i, 0, q] * right[j, 1, q] - left[i, 1, q] * right[j, 0, q]
            products[i, j] = complex(real, imag)
            if are_same:
                products[j, i] = complex(real, -imag)
    return products


@compiled(**_VECTORISED)
def _add_rows(sums: Array, weights: Array, rows: Array) -> float:
    """sums[i] += Σ_j weights[i, j]·rows[j], of split rows. Returns the energy of those sums."""
    energy = 0.0
    for i in range(len(weights)):
        for j in range(weights.shape[1]):
            real, imag = weights[i, j].real, weights[i, j].imag
            for q in range(rows.shape[2]):
                x, y = rows[j, 0, q], rows[j, 1, q]
                sums[i, 0, q] += real * x - imag * y
                sums[i, 1, q] += real * y + imag * x
        for q in range(rows.shape[2]):
            energy += sums[i, 0, q] * sums[i, 0, q] + sums[i, 1, q] * sums[i, 1, q]
    return energy


@compiled(error_model="numpy", **_VECTORISED)
def _solve(matrix: Array, right: Array) -> None:
    """Cholesky's method, in place, on the lower triangle. A dependent unknown is left at zero."""
    size = len(matrix)
    for i in range(size):
        diagonal = matrix[i, i].real
        for j in range(i + 1):
            rest = matrix[i, j]
            for m in range(j):
                rest -= matrix[i, m] * matrix[j, m].conjugate()
            # The diagonal keeps the factor's reciprocal.
            if j < i:
                matrix[i, j] = rest * matrix[j, j].real
            elif rest.real > _DEPENDENT * abs(diagonal):
                matrix[i, i] = 1 / math.sqrt(rest.real)
            else:
                matrix[i, i] = 0
    for column in range(right.shape[1]):
        for i in range(size):
            rest = right[i, column]
            for m in range(i):
                rest -= matrix[i, m] * right[m, column]
            right[i, column] = rest * matrix[i, i].real
        for i in range(size - 1, -1, -1):
            rest = right[i, column]
            for m in range(i + 1, size):
                rest -= matrix[m, i].conjugate() * right[m, column]
            right[i, column] = rest * matrix[i, i].real
