"""What makes two results the same: a plugin's options, and the version of the code behind it."""

import dataclasses
import platform
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from hashlib import file_digest, sha256
from os.path import isfile
from pathlib import Path
from typing import Any

import numpy as np

from exp_radar.results.code_versions import Version, revision_of
from exp_radar.results.revisions import built_in
from exp_radar.study import source_files
from exp_radar.study.live_code import LiveCode, without_neutral
from exp_radar.study.reach import Reach
from exp_radar.study.source_files import is_built_in

#: The digest that code had before it ran, by the one that it has after.
_before_running: dict[str, str] = {}
#: Likewise taken before the code ran.
_first_digests: dict[tuple[str, str], str] = {}


def describe(plugin: object) -> dict[str, Any]:
    """A plugin's class and options, as JSON values."""
    kind = type(plugin)
    path = f"{kind.__module__}.{kind.__qualname__}"
    entry = built_in(path)
    options = {name: _plain(value) for name, value in _options(plugin).items()}
    return {"_target_": entry.target if entry else path, **options}


def is_users(plugin: object) -> bool:
    return not is_built_in(type(plugin).__module__)


def version(plugin: object) -> Version:
    kind = type(plugin)
    if not is_users(plugin):
        return Version({kind.__qualname__: revision_of(kind.__qualname__)})
    built_ins, inputs = Reach(kind, kind.__module__).built_ins, {}
    for name, value in _options(plugin).items():
        reach = Reach(value, kind.__module__)
        built_ins |= reach.built_ins
        if reach.modules:
            inputs[f"{name}: {_plain(value)}"] = reach.digest
        inputs |= {f"file: {path}": _file_digest(path) for path in _files_among(value)}
    return Version(
        revisions={name: revision_of(name) for name in sorted(built_ins)},
        reach=_as_before_running(_reach_digest(kind)),
        python=platform.python_version().rpartition(".")[0],
        inputs=inputs,
        files={name: sha256(text).hexdigest()[:12] for name, text in sources(plugin).items()},
    )


def first_digest(plugin: object) -> str:
    """The digest by which release 0.1 knew a user's plugin."""
    kind = type(plugin)
    key = f"{kind.__module__}.{kind.__qualname__}", _as_before_running(_reach_digest(kind))
    if key not in _first_digests:
        _first_digests[key] = LiveCode(kind, source_files.is_outside_site_packages).digest
    return _first_digests[key]


def sources(*plugins: object) -> dict[str, bytes]:
    """The user's files that hold these plugins and what they import, by the name of the module."""
    found: dict[str, bytes] = {}
    for plugin in filter(is_users, plugins):
        home = type(plugin).__module__
        reached = Reach((type(plugin), _options(plugin)), home).modules
        found |= source_files.sources_from(reached, home)
    return found


@contextmanager
def running(plugins: Iterable[object]) -> Iterator[None]:
    """What plugins change as they run, such as a module's cache, is no edit of their code."""
    kinds = {type(plugin) for plugin in plugins if is_users(plugin)}
    before = {kind: _as_before_running(_reach_digest(kind)) for kind in kinds}
    try:
        yield
    finally:
        _before_running.update({_reach_digest(kind): digest for kind, digest in before.items()})


def _reach_digest(kind: type) -> str:
    return Reach(kind, kind.__module__).digest


def _as_before_running(digest: str) -> str:
    return _before_running.get(digest, digest)


def _options(plugin: object) -> dict[str, Any]:
    names = [f.name for f in dataclasses.fields(plugin)] if dataclasses.is_dataclass(plugin) else []
    options = {n: getattr(plugin, n, None) for n in names} | getattr(plugin, "__dict__", {})
    # The store fills in a built-in's added options, but knows nothing of a subclass's bases.
    return without_neutral(type(plugin), options) if is_users(plugin) else options


def _files_among(value: Any) -> Iterator[str | Path]:
    if isinstance(value, list | tuple | Mapping):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _files_among(item)
    elif isinstance(value, str | Path) and isfile(value):  # noqa: PTH113 - any text may come
        yield value


def _file_digest(path: str | Path) -> str:
    with Path(path).open("rb") as file:
        return file_digest(file, "sha256").hexdigest()[:12]


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)  # 20 and 20.0 are one setting
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Path | complex):
        return str(value)
    if dataclasses.is_dataclass(value) and is_built_in(type(value).__module__):
        return describe(value)
    return f"{getattr(value, '__name__', type(value).__name__)} {LiveCode(value).digest}"
