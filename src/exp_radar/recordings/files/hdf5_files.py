"""HDF5, and MATLAB's v7.3 files, which are HDF5 with the axes reversed."""

from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from exp_radar import limits
from exp_radar.recordings.files.variable import Variable, is_numeric


def read_hdf5(file: Any) -> dict[str, Variable]:
    variables = {}

    def visit(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and node.shape and is_numeric(node.dtype):
            variables[name] = Variable(node.shape, node.__getitem__)

    file.visititems(visit)
    return variables


def read_matlab_hdf5(file: Any) -> dict[str, Variable]:
    names = (name for name in file if not name.startswith("#"))
    return dict(found for name in names for found in _matlab_variables(name, file[name], 0))


def _matlab_variables(name: str, node: Any, depth: int) -> Iterator[tuple[str, Variable]]:
    kind = node.attrs.get("MATLAB_class", b"")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    unusable = {"MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode"} & set(node.attrs)
    if unusable or kind in ("char", "logical") or depth > limits.CONFIG_DEPTH:
        return
    if isinstance(node, h5py.Group):
        for field, child in node.items():
            if isinstance(child, h5py.Dataset) and _references(child) and not child.attrs.keys():
                for number, item in enumerate(_references(child), 1):  # an array of structs
                    yield from _matlab_variables(f"{name}({number}).{field}", item, depth + 1)
            else:
                yield from _matlab_variables(f"{name}.{field}", child, depth + 1)
    elif is_numeric(node.dtype):
        yield name, Variable(node.shape[::-1], lambda index: node[index[::-1]].T)
    else:
        for number, item in enumerate(_references(node), 1):
            yield from _matlab_variables(f"{name}{{{number}}}", item, depth + 1)


def _references(dataset: Any) -> list[Any]:
    if h5py.check_ref_dtype(dataset.dtype) is None:
        return []
    return [dataset.file[reference] for reference in np.ravel(dataset[()])]
