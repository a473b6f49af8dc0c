"""MATLAB files up to v7."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from exp_radar import limits
from exp_radar.recordings.files.variable import Variable

_NUMERIC = ("double", "single", "int", "uint")


def read_matlab(path: Path) -> dict[str, Variable]:
    variables = {}
    for name, shape, kind in whosmat(path, appendmat=False):
        if kind.startswith(_NUMERIC):
            size = np.dtype(kind).itemsize
            variables[name] = Variable.loaded_whole(name, shape, size, partial(_load, path, name))
        elif kind in ("struct", "cell"):
            # A container's header does not give the size of what it holds.
            limits.check_count(f"the size of {path}", path.stat().st_size, limits.LOADED_BYTES)
            variables |= dict(_contents(name, _load(path, name)))
    return variables


def _load(path: Path, name: str) -> Any:
    return loadmat(path, appendmat=False, variable_names=[name])[name]


def _contents(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in "iufc":
        yield name, Variable.in_memory(value)
    elif value.dtype.hasobject:
        for number, item in enumerate(value.ravel(order="F"), 1):
            if value.dtype.names is None:
                yield from _contents(f"{name}{{{number}}}", item)
            for field in value.dtype.names or ():
                struct = name if value.size == 1 else f"{name}({number})"
                yield from _contents(f"{struct}.{field}", item[field])
