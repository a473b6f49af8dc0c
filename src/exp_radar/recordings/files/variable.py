"""A numeric array in a file, known by its header until it is read."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import TypeAlias

import numpy as np

from exp_radar import limits
from exp_radar.arrays import Array

Index: TypeAlias = tuple[slice, ...]


@dataclass(frozen=True)
class Variable:
    """`read` takes one slice per axis, and gives the values as they are stored."""

    shape: tuple[int, ...]
    read: Callable[[Index], Array]
    #: Where a broken link was to lead. Its array may be the recording, so it cannot be passed over.
    missing: str = ""

    def __str__(self) -> str:
        if self.missing:
            return f"a broken link to {self.missing}"
        return "×".join(map(str, self.shape))

    @classmethod
    def broken_link(cls, target: str) -> "Variable":
        return cls((0,), np.empty(0).__getitem__, target)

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
