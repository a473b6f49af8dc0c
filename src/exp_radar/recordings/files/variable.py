"""A numeric array in a file, known by its header until it is read."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import Any, TypeAlias

import numpy as np

from exp_radar import limits
from exp_radar.arrays import Array

Index: TypeAlias = tuple[slice, ...]

_PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))


@dataclass(frozen=True)
class Variable:
    """`read` takes one slice per axis."""

    shape: tuple[int, ...]
    read: Callable[[Index], Array]

    @classmethod
    def in_memory(cls, array: Array) -> "Variable":
        return cls(array.shape, array.__getitem__)

    @classmethod
    def loaded_whole(
        cls, name: str, shape: tuple[int, ...], item_bytes: int, load: Callable[[], Array]
    ) -> "Variable":
        """For a format that cannot be read in parts: loaded once, if its header allows."""
        loaded: list[Array] = []

        def read(index: Index) -> Array:
            if not loaded:
                what = f"'{name}' must be loaded whole, unlike .npy and HDF5, and its size in bytes"
                limits.check_count(what, prod(shape) * item_bytes, limits.LOADED_BYTES)
                loaded.append(load())
            return loaded[0][index]

        return cls(shape, read)


def is_numeric(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "iufc" or _parts(dtype) is not None


def as_numbers(array: Array) -> Array:
    """Join the fields of a record of real and imaginary parts."""
    parts = _parts(array.dtype)
    return array[parts[0]] + 1j * array[parts[1]] if parts else array


def _parts(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    for real, imaginary in _PART_NAMES:
        if names.keys() == {real, imaginary}:
            return names[real], names[imaginary]
    return None
