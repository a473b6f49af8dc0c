"""Call a constructor with values from a config, checked against its signature."""

import inspect
import re
import sys
import typing
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import deepcopy
from functools import lru_cache
from pkgutil import resolve_name
from typing import Any, TypeVar

from pydantic import ConfigDict, TypeAdapter, ValidationError

from exp_radar.config import keys, notation, user_modules
from exp_radar.errors import InputError, blaming, describe, require, unknown
from exp_radar.study import identity

T = TypeVar("T")

_RULES = ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True, coerce_numbers_to_str=True)


def build_plugin(key: str, node: Any, base: type[Any]) -> Any:
    """The plugin that `node` describes with `_target_` and options, or `node` if it is one."""
    if isinstance(node, Mapping):
        require("_target_" in node, f"{key} has no _target_ to name its class")
        options = dict(node)
        node = _restored(key, locate(key, options.pop("_target_")), options)
    else:
        # What a plugin stores on itself as it runs must not look like an option next time.
        with blaming(f"{key} cannot be copied"):
            node = deepcopy(node)
    require(
        isinstance(node, base),
        f"{key} must be an instance of exp_radar's {base.__name__}, not {type(node).__name__}",
    )
    return node


def _restored(key: str, constructor: Callable[..., T], options: Mapping[str, Any]) -> T:
    """As `call`, but an option may also restate an attribute that the constructor derives.

    A stored description, from which a report writes its commands, cannot tell the two apart.
    """
    try:
        return call(key, constructor, options)
    except InputError:
        parameters = inspect.signature(constructor).parameters
        derived = {name: value for name, value in options.items() if name not in parameters}
        with suppress(InputError):
            if derived:
                plugin = call(key, constructor, {n: options[n] for n in options if n in parameters})
                if derived.items() <= identity.describe(plugin).items():
                    return plugin
        raise


def call(key: str, constructor: Callable[..., T], options: Any) -> T:
    """`key` is where the options stand in the config, or empty at its top."""
    require(isinstance(options, Mapping), f"{key} must hold keys and values, not {options!r}")
    prefix = f"{key}." if key else ""
    parameters = inspect.signature(constructor).parameters
    open_ended = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    hints = keys.hints(constructor)
    arguments = {}
    for name, value in options.items():
        if name not in parameters and not open_ended:
            raise unknown("key", f"{prefix}{name}", (prefix + known for known in parameters))
        if isinstance(value, Mapping) and "_target_" in value and hints.get(name) is not object:
            arguments[name] = build_plugin(prefix + name, value, object)
        else:
            arguments[name] = _coerce(f"{prefix}{name}", value, hints.get(name, Any))
    try:
        return constructor(**arguments)
    except InputError as error:
        if not key or prefix in str(error):
            raise
        raise InputError(f"{key}: {error}") from None
    except Exception as error:
        raise InputError(f"{key}: {describe(error)}") from error


@lru_cache(maxsize=256)
def _adapter(hint: Any) -> TypeAdapter[Any]:
    return TypeAdapter(tuple[hint], config=_RULES)


def _coerce(key: str, value: Any, hint: Any) -> Any:
    takes = keys.Takes.of_hint(hint)
    if takes.is_numeric and hint not in (Any, object):
        require(
            keys.Takes.LIST in takes or not (isinstance(value, str) and notation.is_range(value)),
            f"{key} takes one number, and {value} is a range; sweep it with -m {key}={value}",
        )
        value = notation.read(key, value)
    # Pydantic would take true for the number 1.
    items = value if isinstance(value, list) else [value]
    if any(isinstance(item, bool) for item in items) and not re.search("bool|Any|True", str(hint)):
        require(
            not re.search("int|float|str", str(hint)),
            f"{key} cannot be {value}: it takes no true or false",
        )
    try:
        return _adapter(hint).validate_python((value,))[0]
    except ValidationError as error:
        problem = error.errors()[-1 if isinstance(value, list) else 0]
        if problem["type"] == "literal_error" and typing.get_origin(hint) is typing.Literal:
            raise unknown(key, str(value), map(str, typing.get_args(hint))) from None
        cause = problem["msg"].replace("Input ", "").replace("valid ", "").replace("tuple", "list")
        raise InputError(f"{key}: {str(problem['input'])[:60]!r} {cause}") from None


def locate(key: str, target: Any) -> Any:
    module, _, name = str(target).rpartition(".")
    if re.fullmatch(r"\w+(\.\w+)*", module):
        user_modules.folders.check(module)
    # Bytecode would litter the user's folder, and can hide an edit made within a second.
    keeping, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        try:
            found = resolve_name(f"{module}:{name}")
        except ModuleNotFoundError:
            found = resolve_name(target)  # a nested class
    except Exception as error:
        raise InputError(
            f"{key}: cannot load {target} ({describe(error)}). Its module must be installed, "
            "or lie in --config-dir or the working folder"
        ) from error
    finally:
        sys.dont_write_bytecode = keeping
    require(callable(found), f"{key}: {target} is not a class")
    return found
