"""The roots of a polynomial that is real on the unit circle."""

import numpy as np

from exp_radar.arrays import Array

# The leading coefficient is raised to this share of the middle one. It moves a double root's two
# halves apart, and leaves their mean.
_LEAST_LEADING = 1e-10


def folded_roots(coefficients: Array) -> Array:
    """The roots (trial, 2D) of Σ_d c_d·z^d over d = −D … D, given c_0 … c_D and c_−d = conj(c_d).

    They come in pairs z and 1/z*. Those outside the circle are reflected into it, so each is
    there twice.
    """
    n_trials, size = len(coefficients), 2 * (coefficients.shape[1] - 1)
    least = _LEAST_LEADING * np.abs(coefficients[:, :1]) + 1e-300
    leading = np.where(np.abs(coefficients[:, -1:]) < least, least, coefficients[:, -1:])
    rest = np.hstack([coefficients[:, -2::-1], coefficients[:, 1:-1].conj(), leading.conj()])
    companion = np.zeros((n_trials, size, size), dtype=complex)
    companion[:, 0] = -rest / leading
    companion[:, np.arange(1, size), np.arange(size - 1)] = 1
    roots = np.linalg.eigvals(companion)
    return roots / np.maximum(np.abs(roots), 1) ** 2


def best_pairs(roots: Array, merits: Array, count: int) -> Array:
    """The `count` pairs of `folded_roots` with the highest merits, each as its mean.

    A root on the circle is double, and rounding moves its halves by 1e-8 in opposite directions.
    """
    trials, is_taken = np.arange(len(roots)), np.zeros(roots.shape, dtype=bool)
    means = np.empty((len(roots), count), dtype=complex)
    for index in range(count):
        one = np.where(is_taken, -np.inf, merits).argmax(axis=1)
        is_taken[trials, one] = True
        distances = np.abs(roots - roots[trials, one, None])
        other = np.where(is_taken, np.inf, distances).argmin(axis=1)
        is_taken[trials, other] = True
        means[:, index] = (roots[trials, one] + roots[trials, other]) / 2
    return means
