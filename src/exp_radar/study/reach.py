"""Hash the code that a user's plugin reaches, and nothing else in its files."""

import dis
import inspect
import sys
from collections.abc import Iterator, Mapping
from functools import cache, singledispatchmethod
from itertools import takewhile
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

from exp_radar.model.radar import Radar
from exp_radar.results.revisions import BUILT_INS, without_added_options
from exp_radar.study import source_files
from exp_radar.study.live_code import LiveCode, closure, instructions, loads_attribute

_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")
_DOCUMENTATION = ("__doc__", "__firstlineno__")
_DYNAMIC_LOOK_UPS = {"globals", "eval", "exec"}


class Reach(LiveCode):
    """`modules` are the user's among what `value` reaches, and `built_ins` are our plugins.

    `home` is the plugin's module. Its package is the user's code even where it is installed.
    """

    def __init__(self, value: Any, home: str) -> None:
        self.modules: set[str] = set()
        self.built_ins: set[str] = set()
        self._home = home
        self._order: dict[int, int] = {}
        path = getattr(sys.modules.get(home), "__file__", None)
        self._folder = str(Path(path).parent) if path else None
        super().__init__(value, cache(lambda module: source_files.is_users_module(module, home)))

    def _tokens(self, value: Any) -> Iterator[Any]:
        if isinstance(value, str | PurePath):
            # A project that moves is the same project.
            yield repr(str(value).removeprefix(self._folder or ""))
        elif isinstance(value, set | frozenset):
            members = sorted(value, key=lambda item: getattr(item, "__qualname__", repr(item)))
            yield from self._tokens(tuple(members))
        elif isinstance(value, tuple):
            yield len(value)
            yield from super()._tokens(value if type(value) is tuple else (type(value), *value))
        else:
            yield self._order.get(id(value))  # which of the things already seen this is
            yield from super()._tokens(value)

    def _parts(self, value: Any) -> Any:
        self._order[id(value)] = len(self._order)
        if isinstance(value, CodeType):
            return _bytecode(value)
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, singledispatchmethod):
            return (value.dispatcher,)
        if isinstance(value, FunctionType) and "registry" in vars(value):  # of singledispatch
            return vars(value)["registry"]
        if type(value) is Radar:
            return without_added_options(value.settings(), "radar"), value.code, value.is_orthogonal
        if isinstance(value, ModuleType):
            return self._whole(value)
        if isinstance(value, list | Mapping):
            return type(value), super()._parts(value)
        return super()._parts(value)

    def _state(self, instance: Any) -> Any:
        slots = inspect.getmembers_static(type(instance), inspect.ismemberdescriptor)
        state = {name: getattr(instance, name, None) for name, _ in slots if name[:2] != "__"}
        return state | (super()._state(instance) or {})

    def _class(self, kind: type) -> Any:
        if source_files.is_built_in(kind.__module__):
            self.built_ins |= {kind.__qualname__} & BUILT_INS.keys()
        return super()._class(kind)

    def _counts(self, name: str, member: Any) -> bool:
        # What `dataclass` writes follows from the fields, inherited ones too.
        code = getattr(getattr(member, "__wrapped__", member), "__code__", None)
        if isinstance(code, CodeType) and code.co_qualname.startswith("__create_fn__"):
            return False
        is_method = isinstance(member, FunctionType | staticmethod | classmethod)
        return is_method or super()._counts(name, member)

    def _function(self, function: FunctionType) -> Any:
        cells = closure(function)
        if not self._is_users(function.__globals__.get("__name__") or function.__module__ or ""):
            # A library's decorator may hold the user's function.
            held = [cell for cell in cells.values() if isinstance(cell, FunctionType)]
            return function.__name__, [f for f in held if self._is_users(f.__module__ or "")]
        steps = [step for step in instructions(function.__code__) if step.opname != "EXTENDED_ARG"]
        scope = function.__globals__ | cells
        reached = []
        for index, step in enumerate(steps):
            if step.opname == "IMPORT_NAME":
                reached.append(self._imported_later(function, steps, index))
            elif step.opname in _LOADS and step.argval in scope:
                attributes = takewhile(loads_attribute, steps[index + 1 :])
                reached.append(self._followed(scope[step.argval], attributes))
            elif step.opname in _LOADS and step.argval in _DYNAMIC_LOOK_UPS:
                reached.append(sys.modules.get(function.__module__))
        return function.__code__, function.__defaults__, function.__kwdefaults__, tuple(reached)

    def _followed(self, value: Any, attributes: Iterator[dis.Instruction]) -> Any:
        """Of `helper.tools.f`, only `f`."""
        for step in attributes:
            if not isinstance(value, ModuleType):
                break
            if source_files.is_built_in(value.__name__):
                value = getattr(value, step.argval, None)
            elif self._is_users(value.__name__) and step.argval in vars(value):
                value = vars(value)[step.argval]
        return value

    def _whole(self, module: ModuleType) -> Any:
        """A module that is used other than by naming its members."""
        if module.__name__ == "__main__" or not self._is_users(module.__name__):
            return module.__name__
        return sorted(member for member in vars(module).items() if member[0][:2] != "__")

    def _imported_later(
        self, function: FunctionType, steps: list[dis.Instruction], index: int
    ) -> Any:
        """An import inside a function counts by its source, since importing may be unwanted."""
        level, names, module = (step.argval for step in steps[index - 2 : index + 1])
        if source_files.is_built_in(module):
            self.built_ins |= set(function.__code__.co_names) & BUILT_INS.keys()
            return None
        package = function.__globals__.get("__package__") or ""
        roots = source_files.imported_names("." * level + module, names or (), package)
        sources = source_files.sources_from(roots, self._home)
        self.modules.update(sources)
        return [source_files.syntax(source) for _, source in sorted(sources.items())]

    def _is_users(self, module: str) -> bool:
        if users := super()._is_users(module):
            self.modules.add(module)
        return users


def _bytecode(code: CodeType) -> Any:
    """What the code does. Constants stand by value, since a docstring shifts their indices."""
    steps = list(dis.get_instructions(code))
    documenting = {
        index - 1
        for index, step in enumerate(steps)
        if step.opname == "STORE_NAME" and step.argval in _DOCUMENTATION
    }
    operations = tuple(
        (step.opname, code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.arg)
        for index, step in enumerate(steps)
        if index not in documenting
    )
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    return operations, arguments, code.co_names, code.co_exceptiontable
