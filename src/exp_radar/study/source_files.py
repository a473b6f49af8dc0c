"""Tell the user's source files from installed libraries, and read them as they were imported."""

import ast
import csv
import logging
import sys
import sysconfig
from collections.abc import Iterable
from functools import lru_cache
from importlib.machinery import PathFinder
from importlib.metadata import distributions
from importlib.util import find_spec, resolve_name
from pathlib import Path

log = logging.getLogger(__name__)

_PACKAGE = "exp_radar"
_LIBRARY_FOLDERS = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})

#: For each imported module, its spec (a reload makes a new one) and its source when first seen.
_as_imported: dict[str, tuple[object, bytes]] = {}
_said_to_have_changed: set[bytes] = set()


def is_built_in(module: str) -> bool:
    return _top(module) == _PACKAGE


def is_loose_module(name: str) -> bool:
    """Whether a module is the user's own file, which a remote worker cannot import."""
    path = source_file(name)
    return path is not None and is_outside_site_packages(name) and not _is_installed(name, path)


def is_outside_site_packages(name: str) -> bool:
    """What release 0.1 took for the user's own file."""
    path = source_file(name)
    if path is None or path.suffix != ".py" or is_built_in(name):
        return False
    return not str(path).startswith(_LIBRARY_FOLDERS) and "site-packages" not in path.parts


def is_users_module(name: str, home: str) -> bool:
    """A loose file, or one of the package of a plugin's module `home`, wherever that lies."""
    return (_top(name) == _top(home) and not is_built_in(name)) or is_loose_module(name)


def sources_from(roots: Iterable[str], home: str) -> dict[str, bytes]:
    """The user's modules among `roots`, and those that they import."""
    sources, waiting = {}, list(roots)
    while waiting:
        name = waiting.pop()
        path = None if name in sources else source_file(name)
        if path is None or not (is_users_module(name, home) or _is_loose_binary(name, path)):
            continue
        sources[name] = _source(name, path)
        if path.suffix == ".py":
            package = name if path.stem == "__init__" else name.rpartition(".")[0]
            for module, names in _imports(sources[name]):
                waiting += imported_names(module, names, package)
    return sources


def imported_names(module: str, names: Iterable[str], package: str) -> list[str]:
    """The modules that `from module import names` may load."""
    try:
        module = resolve_name(module, package)
    except ImportError:
        return []
    return [module, *(f"{module}.{name}" for name in names)]


@lru_cache(maxsize=512)
def syntax(source: bytes) -> str | bytes:
    """Source without its comments, docstrings and layout."""
    if (tree := _parsed(source)) is None:
        return source
    for node in ast.walk(tree):
        documented = ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef
        if isinstance(node, documented) and ast.get_docstring(node) is not None:
            del node.body[0]
    return ast.dump(tree)


def source_file(name: str) -> Path | None:
    """Found without importing anything."""
    if name == "__main__":  # a script is mostly not the plugin
        return None
    origin = getattr(sys.modules[name], "__file__", None) if name in sys.modules else _find(name)[0]
    return Path(origin) if isinstance(origin, str) and Path(origin).is_file() else None


def _find(name: str) -> tuple[str | None, list[str]]:
    """A module's file, and the folders of its submodules."""
    if name in sys.modules:
        return None, list(vars(sys.modules[name]).get("__path__") or ())
    parent = name.rpartition(".")[0]
    try:
        spec = PathFinder.find_spec(name, _find(parent)[1]) if parent else find_spec(name)
        return (spec.origin, list(spec.submodule_search_locations or ())) if spec else (None, [])
    except (ImportError, ValueError, AttributeError, KeyError):
        return None, []


def _source(name: str, path: Path) -> bytes:
    """What this process runs, though the file may have been edited since."""
    on_disk = path.read_bytes().replace(b"\r\n", b"\n")
    if (spec := getattr(sys.modules.get(name), "__spec__", None)) is None:
        return on_disk
    if name not in _as_imported or _as_imported[name][0] is not spec:
        _as_imported[name] = spec, on_disk
    if on_disk != _as_imported[name][1] and on_disk not in _said_to_have_changed:
        log.warning("%s has changed since it was imported; this process runs the old code", path)
        _said_to_have_changed.add(on_disk)
    return _as_imported[name][1]


def _is_loose_binary(name: str, path: Path) -> bool:
    in_library = str(path).startswith(_LIBRARY_FOLDERS) or "site-packages" in path.parts
    return path.suffix != ".py" and not in_library and not _is_installed(name, path)


def _is_installed(name: str, path: Path) -> bool:
    """By `pip install --target`, a system's packages or a cluster's modules."""
    root = path.parents[min(name.count(".") + (path.stem == "__init__"), len(path.parents) - 1)]
    return "dist-packages" in path.parts or _top(name) in _installed(root, root.stat().st_mtime_ns)


@lru_cache(maxsize=256)
def _installed(folder: Path, modified: int) -> set[str]:
    """The top-level modules that an installer put in a folder; `modified` only keys the cache."""
    names = set()
    for distribution in distributions(path=[str(folder)]):
        # A source tree's egg-info has no METADATA: its files are being edited.
        if distribution.read_text("METADATA") is not None:
            record = csv.reader((distribution.read_text("RECORD") or "").splitlines())
            names |= {_top(row[0].partition("/")[0]) for row in record if row}
            names |= set((distribution.read_text("top_level.txt") or "").split())
            names.add((distribution.name or "").replace("-", "_").lower())
    return names


@lru_cache(maxsize=512)
def _imports(source: bytes) -> list[tuple[str, list[str]]]:
    found: list[tuple[str, list[str]]] = []
    for node in ast.walk(_parsed(source) or ast.Module([], [])):
        if isinstance(node, ast.Import):
            found += [(alias.name, []) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = "." * node.level + (node.module or "")
            found.append((module, [alias.name for alias in node.names]))
    return found


def _parsed(source: bytes) -> ast.Module | None:
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError):  # a compiled module, or one that only a dead branch imports
        return None


def _top(module: str) -> str:
    return module.partition(".")[0]
