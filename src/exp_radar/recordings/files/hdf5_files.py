"""HDF5, and MATLAB's v7.3 files, which are HDF5 with the axes reversed."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from exp_radar import limits
from exp_radar.recordings.files.counts import is_numeric
from exp_radar.recordings.files.variable import Variable


def read_hdf5(file: Any) -> dict[str, Variable]:
    """Links are followed, into other files too. Names of one array share one `Variable`."""
    variables: dict[str, Variable] = {}
    first_names = {file["/"].id: ""}
    groups, second_names = deque([("", file)]), []
    while groups:
        prefix, group = groups.popleft()
        for key in group:
            name, node = f"{prefix}{key}", _follow(group, key)
            if node is None:
                link = group.get(key, getlink=True)
                other_file = f"{link.filename}:" if isinstance(link, h5py.ExternalLink) else ""
                variables[name] = Variable.broken_link(f"{other_file}{link.path}")
            elif isinstance(node, h5py.Group):
                # Each group is entered once, since links can run in circles.
                first = first_names.setdefault(node.id, f"{name}/")
                if first == f"{name}/":
                    groups.append((first, node))
                elif not name.startswith(first):
                    second_names.append((f"{name}/", first))
            elif isinstance(node, h5py.Dataset) and node.shape and is_numeric(node.dtype):
                first = first_names.setdefault(node.id, name)
                variables[name] = variables.get(first) or Variable(node.shape, node.__getitem__)
    found = list(variables.items())
    what = "the number of links to groups × arrays"
    limits.check_count(what, len(second_names) * len(found), limits.ENTRIES, 0)
    for second, first in second_names:
        variables |= {second + n.removeprefix(first): v for n, v in found if n.startswith(first)}
    return variables


def _follow(group: Any, key: str) -> Any:
    """None for a link that leads nowhere, or to itself."""
    if isinstance(group.get(key, getlink=True), h5py.HardLink):
        return group[key]
    try:
        return group[key]
    except (KeyError, RuntimeError, OSError):
        return None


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
