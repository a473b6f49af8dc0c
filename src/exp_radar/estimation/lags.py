"""The differences between an array's positions, through which aᴴ·Q·a is cheap on a grid."""

import numpy as np

from exp_radar.arrays import Array, adjoint
from exp_radar.estimation.virtual_array import VirtualArray


class Lags:
    """A table of the distinct differences along the rows and along the columns, `sides`.

    The entry (e, f) of a·aᴴ is weights[e]·weights[f]·exp(−j2π·lag·point), at the lag e − f.
    """

    def __init__(self, array: VirtualArray) -> None:
        self.sides: list[Array] = []
        self._cells = np.zeros(array.size**2, dtype=int)
        for positions in array.positions:
            lags = np.subtract.outer(positions, positions).ravel()
            _, first, indices = np.unique(lags.round(12), return_index=True, return_inverse=True)
            self.sides.append(lags[first])
            self._cells = self._cells * len(first) + indices
        self._weights = np.outer(array.weights, array.weights)
        self._order = self._cells.argsort(kind="stable")
        self._occupied, self._starts = np.unique(self._cells[self._order], return_index=True)

    def sums(self, matrices: Array) -> Array:
        """c (trial, row lag, column lag) such that aᴴ·Q·a = Σ c·exp(j2π·lag·point)."""
        entries = (matrices * self._weights).reshape(len(matrices), -1)[:, self._order]
        tables = np.zeros((len(matrices), len(self.sides[0]) * len(self.sides[1])), dtype=complex)
        tables[:, self._occupied] = np.add.reduceat(entries, self._starts, axis=1)
        return tables.reshape(len(matrices), len(self.sides[0]), -1)

    def matrices(self, tables: Array) -> Array:
        """Σ p·a·aᴴ (trial, element, element), from Σ p·exp(−j2π·lag·point) at each lag."""
        entries = np.take(tables.reshape(len(tables), -1), self._cells, axis=1)
        return entries.reshape(-1, *self._weights.shape) * self._weights


class LagGrid:
    """A grid (u, v) of `oversampling` points per peak width, with its two axes in `sines`."""

    def __init__(self, array: VirtualArray, oversampling: int) -> None:
        self.sines = [side.axis.grid(oversampling) for side in array.sides]
        self._lags, self._weights = Lags(array), array.weights
        self._rows, self._columns = (
            np.exp(2j * np.pi * np.outer(sines, lags))
            for sines, lags in zip(self.sines, self._lags.sides, strict=True)
        )

    def quadratic(self, matrices: Array) -> Array:
        """aᴴ·Q·a (trial, u, v), for Hermitian Q."""
        return (self._rows @ self._lags.sums(matrices) @ self._columns.T).real

    def covariances(self, powers: Array) -> Array:
        """Σ p·a·aᴴ, for p (trial, u, v)."""
        return self._lags.matrices(adjoint(self._rows) @ powers @ self._columns.conj())

    def shortfall(self, share: float) -> tuple[Array, Array]:
        """Eigenvectors (spare, element) of Σ a·aᴴ below a `share` of the mean, and by how much.

        There are none on a lattice of pitch λ/2 or more, where all eigenvalues are equal.
        """
        evenly = np.ones((1, len(self._rows), len(self._columns)))
        coverage = self.covariances(evenly)[0] / np.outer(self._weights, self._weights)
        values, vectors = np.linalg.eigh(coverage)
        lacking = share * evenly.size - values
        return vectors.T[lacking > 0] * self._weights, lacking[lacking > 0]


def n_lags(positions: Array) -> int:
    return len(np.unique(np.subtract.outer(positions, positions).round(12)))
