"""Small helpers for stacks of NumPy arrays."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

_CACHE_BYTES = 2**20


def adjoint(matrices: Array) -> Array:
    return matrices.conj().mT


def power(values: Array) -> Array:
    return values.real**2 + values.imag**2


def energy(matrices: Array) -> Array:
    """Squared Frobenius norm over the last two axes."""
    flat = matrices.reshape(*matrices.shape[:-2], matrices.shape[-2] * matrices.shape[-1])
    return np.vecdot(flat, flat).real


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def padded(array: Array, shape: Sequence[int]) -> Array:
    """Filled up at the end of each axis with NaN, or flags with False."""
    if array.shape == tuple(shape):
        return array
    whole = np.zeros(shape, bool) if array.dtype == bool else np.full(shape, np.nan, array.dtype)
    whole[tuple(map(slice, array.shape))] = array
    return whole


def joined(parts: Sequence[Array]) -> Array:
    """Concatenated along the first axis, each `padded` to the longest of every other."""
    widths = [max(sizes) for sizes in zip(*(part.shape[1:] for part in parts), strict=True)]
    return np.concatenate([padded(part, (len(part), *widths)) for part in parts])


def cache_sized_slices(n_trials: int, bytes_per_trial: int) -> Iterator[slice]:
    """Cut a batch so that a large temporary stays in the processor's cache."""
    step = max(1, _CACHE_BYTES // bytes_per_trial)
    return (slice(start, start + step) for start in range(0, n_trials, step))


def likeness(first: Array, second: Array) -> float:
    """|⟨first, second⟩|² over both energies: 1 where one is a multiple of the other."""
    energies = power(first).sum() * power(second).sum()
    return float(abs(np.vdot(first, second)) ** 2 / energies) if energies else 0.0


def wrapped(values: Array, period: float | Array = 1.0) -> Array:
    """Within half a period of zero."""
    return values - period * np.round(values / period)
