"""Numba's compiler, with a cache on disk wherever one can be written."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[F], F]:
    """`numba.njit`. Its options stay with each loop, in the one file that its cache watches."""

    def decorate(function: F) -> F:
        return cast(F, _Loop(function, options))

    return decorate


class _Loop:
    """Imports Numba only when first used, which most commands and many workers never do."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, options

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)

    @cached_property
    def dispatcher(self) -> Any:
        # A loop finds those that it calls among its module's globals.
        scope = self._function.__globals__
        for name, loop in list(scope.items()):
            if isinstance(loop, _Loop):
                scope[name] = loop._jitted()
        return scope[self._function.__name__]

    def _jitted(self) -> Any:
        from numba import njit

        try:
            return njit(cache=True, **self._options)(self._function)
        except RuntimeError:  # neither the package's folder nor the user's cache is writable
            return njit(**self._options)(self._function)
