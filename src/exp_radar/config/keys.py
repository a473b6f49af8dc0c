"""What a key takes, which decides whether 1.10 is a name and 1:3 a list."""

import inspect
import types
import typing
from collections.abc import Callable, Collection, Mapping
from enum import Flag, auto
from pathlib import Path
from typing import Any


class Takes(Flag):
    NOTHING = 0
    TEXT = auto()
    #: One of some fixed words.
    WORD = auto()
    NUMBER = auto()
    LIST = auto()
    #: Text and numbers alike, so that a value stays as YAML or Hydra read it.
    AS_READ = TEXT | NUMBER

    @property
    def is_name(self) -> bool:
        return bool(self) and not self & (Takes.NUMBER | Takes.LIST)

    @property
    def is_numeric(self) -> bool:
        return Takes.TEXT not in self and bool(self & (Takes.NUMBER | Takes.LIST))

    @classmethod
    def of_hint(cls, hint: Any) -> "Takes":
        kind, arguments = typing.get_origin(hint) or hint, typing.get_args(hint)
        if kind is typing.Annotated:
            return cls.of_hint(arguments[0])
        if kind in (typing.Union, types.UnionType):
            return cls._of_all(arguments)
        if kind is typing.Literal:
            inner = cls._of_all([type(value) for value in arguments])
            return inner & ~cls.TEXT | cls.WORD if cls.TEXT in inner else inner
        if kind in (Any, object):
            return cls.NUMBER | cls.LIST
        if kind in (str, Path):
            return cls.TEXT
        if kind in (bool, int, float, complex):
            return cls.NUMBER
        if (
            isinstance(kind, type)
            and issubclass(kind, Collection)
            and not issubclass(kind, Mapping)
        ):
            return cls.LIST | cls._of_all(arguments) & cls.TEXT
        return cls.NOTHING

    @classmethod
    def of_option(cls, constructor: Callable[..., Any], name: str) -> "Takes":
        """`name` may go on into a dict, as in `weights.first`."""
        option, nested, _ = name.partition(".")
        hint = hints(constructor).get(option, Any)
        if hint is Any:
            parameter = inspect.signature(constructor).parameters.get(option)
            if parameter and isinstance(parameter.default, str | Path):
                return cls.AS_READ
        elif nested:
            is_dict = typing.get_origin(hint) in (dict, Mapping)
            return cls.of_hint(typing.get_args(hint)[-1]) if is_dict else cls.AS_READ
        return cls.of_hint(hint)

    @classmethod
    def _of_all(cls, hints: Collection[Any]) -> "Takes":
        takes = cls.NOTHING
        for hint in hints:
            takes |= cls.of_hint(hint)
        return takes


def hints(constructor: Any) -> dict[str, Any]:
    try:
        found = typing.get_type_hints(constructor)
        return typing.get_type_hints(constructor.__init__) | found
    except (NameError, TypeError):  # annotations that only a type checker can resolve
        return {}
