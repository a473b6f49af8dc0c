"""Open a recording of any supported format, and choose the variable in it."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from math import prod
from pathlib import Path

import h5py

from exp_radar.arrays import Array
from exp_radar.errors import InputError, require
from exp_radar.recordings.files.hdf5_files import read_hdf5, read_matlab_hdf5
from exp_radar.recordings.files.matlab_files import read_matlab
from exp_radar.recordings.files.numpy_files import read_npy, read_npz
from exp_radar.recordings.files.variable import Index, Variable, as_numbers

log = logging.getLogger(__name__)

_LISTED = 20


@contextmanager
def open_variable(path: Path, name: str | None, n_axes: int | None = None) -> Iterator[Variable]:
    """The named variable, or the only array that could be a recording of `n_axes` axes."""
    require(path.is_file(), f"{path} is not a file")
    with ExitStack() as stack:
        with _damage_reported(path):
            variables = _variables(path, stack)
        variable = _choose(path, variables, name, n_axes)
        yield replace(variable, read=partial(_read, path, variable))


def _variables(path: Path, stack: ExitStack) -> dict[str, Variable]:
    """The content, not the extension, tells the format."""
    with path.open("rb") as file:
        start = file.read(128)
    require(start, f"{path} is empty")
    if start.startswith(b"\x93NUMPY"):
        return read_npy(path)
    if start.startswith(b"PK"):
        return read_npz(path)
    if start.startswith((b"\x89HDF", b"MATLAB 7.3")) or h5py.is_hdf5(path):
        file = stack.enter_context(h5py.File(path, "r"))
        from_matlab = start.startswith(b"MATLAB") or any(
            "MATLAB_class" in n.attrs for n in file.values() if n
        )
        return read_matlab_hdf5(file) if from_matlab else read_hdf5(file)
    require(
        start.startswith(b"MATLAB") or path.suffix.lower() == ".mat",
        f"{path} is not a .npy, .npz, .mat or HDF5 file (and pickles are never loaded)",
    )
    return read_matlab(path)


def _choose(
    path: Path, variables: dict[str, Variable], name: str | None, n_axes: int | None
) -> Variable:
    arrays = {key: variable for key, variable in variables.items() if prod(variable.shape) > 1}
    require(arrays, f"{path} holds no numeric array")
    if name is None and len(arrays) == 1:
        return next(iter(arrays.values()))
    ranks = {key: sum(size > 1 for size in v.shape) for key, v in arrays.items()}
    plausible = [key for key, rank in ranks.items() if rank == n_axes or (not n_axes and rank > 1)]
    if name is None and len(plausible) == 1:
        log.info("taking --var %s", plausible[0])
        return arrays[plausible[0]]
    for spelling in (
        (name, name.strip("/"), name.replace("/", "."), name.replace(".", "/")) if name else ()
    ):
        if spelling in arrays:
            return arrays[spelling]
    shapes = [f"{key} ({'×'.join(map(str, v.shape))})" for key, v in arrays.items()]
    listing = ", ".join(shapes[:_LISTED]) + (", …" if len(shapes) > _LISTED else "")
    problem = f"has no numeric array '{name}'" if name else "holds several arrays"
    raise InputError(f"{path} {problem}; choose one with --var: {listing}")


def _read(path: Path, variable: Variable, index: Index) -> Array:
    with _damage_reported(path):
        return as_numbers(variable.read(index))


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, PermissionError):
        raise
    except Exception as error:  # each reader has its own exceptions for bad bytes
        raise InputError(f"{path} is truncated or damaged: {error}") from error
