"""The compiled inner loop of the CP decomposition.

Numba's cache does not notice changes in other files, so all that the loop calls is here.
Factors are stored as (K, size).
"""

import numpy as np

from exp_radar.arrays import Array
from exp_radar.numerics.compiled import compiled

# Changes of the residual below this share of the tensor's energy are rounding error.
ROUNDING = 1e-15


@compiled(error_model="numpy")
def alternate(
    tensors: Array,
    first: Array,
    second: Array,
    third: Array,
    iterations: Array,
    converged: Array,
    max_iterations: int,
    tolerance: float,
    momentum: bool,
    costs: Array | None = None,
) -> None:
    """ALS on each tensor, in place, from the starts in `first` and `second`.

    With `momentum`, each sweep starts from a point extrapolated along the last step (Nesterov's
    weights), and a sweep that raises the residual is taken back. Only a plain sweep can
    declare convergence, so the stopping rule means the same with and without.
    `costs` (trial, count) takes the squared residual after 0, 1, … sweeps, as far as it has room.
    """
    n_trials, size_a, size_b, size_c = tensors.shape
    for trial in range(n_trials):
        unfolded = tensors[trial].reshape(size_a * size_b, size_c)
        total = 0.0
        for value in unfolded.flat:
            total += value.real**2 + value.imag**2
        a, b, c = first[trial], second[trial], third[trial]
        last_a, last_b = a.copy(), b.copy()
        best, streak, weight = np.inf, 0, 0.0
        for iteration in range(1, max_iterations + 1):
            iterations[trial] = iteration
            if costs is not None and iteration <= costs.shape[1]:
                costs[trial, iteration - 1] = total - _update_third(unfolded, last_a, last_b, c)
            residual = total - _update_third(unfolded, a, b, c)
            if weight > 0 and not residual <= best:
                _copy(last_a, a)
                _copy(last_b, b)
                streak, weight = 0, 0.0
                continue
            stalled = best - residual <= tolerance * residual + ROUNDING * total
            if stalled and weight == 0:
                converged[trial] = True
                break
            best = residual
            _update_first_two(unfolded, a, b, c)
            streak = 0 if stalled else streak + 1
            weight = max(streak - 3, 0) / max(streak, 1) if momentum else 0.0
            _extrapolate(a, last_a, weight)
            _extrapolate(b, last_b, weight)
        if not converged[trial]:
            _copy(last_a, a)
            _copy(last_b, b)
            _update_third(unfolded, a, b, c)
        if costs is not None and iterations[trial] < costs.shape[1]:
            costs[trial, iterations[trial]] = total - _update_third(unfolded, a, b, c)


@compiled(error_model="numpy")
def _update_third(unfolded: Array, a: Array, b: Array, c: Array) -> float:
    """Solve for the third factor, and return the energy that the fit explains."""
    rank, size_a, size_b = len(a), a.shape[1], b.shape[1]
    pairs = np.empty((rank, size_a * size_b), np.complex128)
    for k in range(rank):
        for i in range(size_a):
            for j in range(size_b):
                pairs[k, i * size_b + j] = (a[k, i] * b[k, j]).conjugate()
    right = np.dot(pairs, unfolded)
    _copy(right, c)
    _solve(a, b, c)
    explained = 0.0
    for k in range(rank):
        for r in range(c.shape[1]):
            explained += (c[k, r].conjugate() * right[k, r]).real
    return explained


@compiled(error_model="numpy")
def _update_first_two(unfolded: Array, a: Array, b: Array, c: Array) -> None:
    rank, size_a, size_b = len(a), a.shape[1], b.shape[1]
    contracted = np.dot(np.conj(c), unfolded.T)
    for k in range(rank):
        for i in range(size_a):
            a[k, i] = 0
            for j in range(size_b):
                a[k, i] += contracted[k, i * size_b + j] * b[k, j].conjugate()
    _solve(b, c, a)
    for k in range(rank):
        for j in range(size_b):
            b[k, j] = 0
            for i in range(size_a):
                b[k, j] += contracted[k, i * size_b + j] * a[k, i].conjugate()
    _solve(a, c, b)


@compiled(error_model="numpy")
def _solve(one: Array, other: Array, right: Array) -> None:
    """Overwrite `right` with the solution of the normal equations of two fixed factors.

    Gauss-Jordan elimination needs no pivoting on a Gram matrix, and at this size is several
    times faster than a call to LAPACK.
    """
    rank = len(right)
    gram = np.empty((rank, rank), np.complex128)
    for k in range(rank):
        for m in range(rank):
            gram[k, m] = _inner(one, k, m) * _inner(other, k, m)
        gram[k, k] = gram[k, k].real * (1 + ROUNDING) + 1e-300
    for k in range(rank):
        scale = 1 / gram[k, k].real
        for m in range(rank):
            if m != k:
                ratio = gram[m, k] * scale
                for column in range(k, rank):
                    gram[m, column] -= ratio * gram[k, column]
                for column in range(right.shape[1]):
                    right[m, column] -= ratio * right[k, column]
    for k in range(rank):
        for column in range(right.shape[1]):
            right[k, column] *= 1 / gram[k, k].real


@compiled()
def _inner(factor: Array, k: int, m: int) -> complex:
    total = 0j
    for index in range(factor.shape[1]):
        total += factor[k, index].conjugate() * factor[m, index]
    return total


@compiled()
def _extrapolate(factor: Array, last: Array, weight: float) -> None:
    for k in range(len(factor)):
        for index in range(factor.shape[1]):
            value = factor[k, index]
            factor[k, index] += weight * (value - last[k, index])
            last[k, index] = value


@compiled()
def _copy(source: Array, target: Array) -> None:
    # Slice assignment would take seconds longer to compile.
    for k in range(len(source)):
        for index in range(source.shape[1]):
            target[k, index] = source[k, index]
