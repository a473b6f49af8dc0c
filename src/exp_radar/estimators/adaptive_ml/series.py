"""A trial's samples as independent series in slow time, which share one covariance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from exp_radar import limits
from exp_radar.arrays import Array, adjoint, power
from exp_radar.model.response import Response


@dataclass(frozen=True)
class Series:
    """Consecutive samples of a series lie `stride` apart in (trial, snapshot, rx, pulse).

    Clutter is an echo of the code W, so its covariance is a Toeplitz matrix times `code_products`,
    G = WᵀW*. Under a code that repeats an orthogonal block, such as `ddma` or `tdm`, G ties only
    pulses a whole number of periods apart, and each pulse of the period starts a short series.
    Under orthogonal waveforms each channel is a series across the snapshots.
    `kept` projects off what a static target could return, where that has been removed.
    """

    code_products: Array
    stride: int
    kept: Array | None = None

    @classmethod
    def of(cls, response: Response) -> "Series":
        """Series too long to model have one sample each, which leaves them white."""
        code, n_snapshots = response.code, response.n_snapshots
        n_tx, n_columns = code.shape
        if 1 < n_snapshots <= limits.LEARNT_SERIES:
            return cls(np.ones((n_snapshots, n_snapshots)), len(response.rx) * n_columns)
        carrier = _carrier(code)
        code, stride = (code, 1) if carrier is None else (carrier[None], n_tx)
        if n_snapshots > 1 or code.shape[1] > limits.LEARNT_SERIES:
            return cls(np.ones((1, 1)), n_columns)
        products = code.T @ code.conj() / power(code).sum(axis=0).mean()
        if not response.notched:
            return cls(products, stride)
        return cls(products, stride, np.eye(len(products)) - (np.linalg.pinv(code) @ code).T)

    def __len__(self) -> int:
        return len(self.code_products)

    @cached_property
    def rank(self) -> int:
        return len(self) if self.kept is None else round(np.trace(self.kept).real)

    @cached_property
    def lags(self) -> Array:
        """Between each two samples, as a share of the record, so that Doppler is in bins."""
        instants = np.arange(len(self)) / len(self)
        return instants[:, None] - instants

    def mix(self, matrices: Array, samples: Array) -> Array:
        """Each trial's matrix times each of its series. Slow-time factors fold as samples do."""
        folded = samples.reshape(len(samples), -1, len(self), self.stride)
        if self.stride == 1:
            return (folded[..., 0] @ matrices.mT).reshape(samples.shape)
        return (matrices[:, None] @ folded).reshape(samples.shape)

    def scatter(self, samples: Array) -> Array:
        """The sum of e·eᴴ over each trial's series e."""
        folded = samples.reshape(len(samples), -1, len(self), self.stride)
        columns = folded.swapaxes(1, 2).reshape(len(samples), len(self), -1)
        return columns @ adjoint(columns)

    def keep(self, covariances: Array) -> Array:
        return covariances if self.kept is None else self.kept @ covariances @ self.kept

    def sum_by_lag(self, matrices: Array) -> Array:
        """(..., lag) for the lags i − j from 0 up."""
        order, starts = self._by_lag
        return np.add.reduceat(matrices.reshape(len(matrices), -1)[:, order], starts, axis=1)

    @cached_property
    def _by_lag(self) -> tuple[Array, Array]:
        rows, columns = np.tril_indices(len(self))
        order = np.argsort(rows - columns, kind="stable")
        starts = np.searchsorted((rows - columns)[order], np.arange(len(self)))
        return (rows * len(self) + columns)[order], starts


def _carrier(code: Array) -> Array | None:
    """The multiple of one square, orthogonal block that each period of the code is, if any."""
    n_tx, n_columns = code.shape
    if n_columns % n_tx:
        return None
    blocks = code.reshape(n_tx, -1, n_tx).swapaxes(0, 1)
    products = adjoint(blocks[0]) @ blocks
    carrier = products[:, 0, 0]
    is_repeated = np.allclose(products, carrier[:, None, None] * np.eye(n_tx), atol=1e-6)
    return carrier if is_repeated and carrier[0] else None
