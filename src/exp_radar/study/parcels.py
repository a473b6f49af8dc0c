"""Plugins, packed for another process."""

import pickle
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from io import BytesIO
from types import CodeType
from typing import Any

import cloudpickle

from exp_radar.errors import blaming
from exp_radar.study.source_files import is_loose_module, source_file

_CachedFunction = type(lru_cache(abs))


@dataclass(frozen=True)
class Parcel:
    """A plugin or a simulator. A process opens it again only when its `key` changes.

    `content` is its pickle, or the thing itself if it stays in this process. `sources` holds the
    path and text of the modules that the pickle only names.
    """

    name: str
    key: str
    content: Any
    sources: dict[str, tuple[str, bytes]] = field(default_factory=dict)

    def open(self) -> Any:
        if not isinstance(self.content, bytes):
            return self.content
        if self.sources:
            sys.meta_path.insert(0, _SentModules(self.sources))
        with blaming(f"{self.name} cannot be loaded in a worker"):
            return pickle.loads(self.content)


def pickled(value: object, modules: Iterable[str] = ()) -> bytes:
    """The user's files among `modules` go in whole, so that a worker need not find them."""
    with travelling(modules), BytesIO() as file:
        _Pickler(file).dump(value)
        return file.getvalue()


def with_paths(sources: dict[str, bytes]) -> dict[str, tuple[str, bytes]]:
    loose = filter(is_loose_module, sources)
    return {name: (str(source_file(name)), sources[name]) for name in loose}


@contextmanager
def travelling(modules: Iterable[str]) -> Iterator[None]:
    with ExitStack() as stack:
        for name in set(modules) & sys.modules.keys() - cloudpickle.list_registry_pickle_by_value():
            if is_loose_module(name):
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        yield


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Also sends the standard library's two ways of loading something lazily."""

    def reducer_override(self, value: Any) -> Any:
        if type(value) is cached_property:  # under Python 3.11 it holds a lock
            return cached_property, (value.func,), {"attrname": value.attrname}
        if isinstance(value, _CachedFunction):
            sent_whole = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
            if value.__module__ in sent_whole or "<locals>" in value.__qualname__:
                return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


@dataclass
class _SentModules(MetaPathFinder):
    """Imports the text that the run began with, though the file may have been edited since."""

    sources: dict[str, tuple[str, bytes]]

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.sources:
            return None
        file, text = self.sources[name]

        class Loader(SourceFileLoader):
            def get_code(self, fullname: str) -> CodeType:
                return self.source_to_code(text, file)

        return spec_from_file_location(name, file, loader=Loader(name, file))
