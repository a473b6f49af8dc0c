"""The error that a user's mistake raises."""

import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

#: Each is told which plugin code is about to run, and an empty text when it has returned.
witnesses: list[Callable[[str], None]] = []


class InputError(ValueError):
    """A mistake in a config, a file or an argument. The command line exits with 2 on it."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)


def describe(error: BaseException) -> str:
    """An exception from the user's code, with the place where it was raised."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    ours = (
        frame.filename.startswith(("<", str(Path(__file__).parent))) or "pkgutil" in frame.filename
    )
    where = "" if ours else f" at {frame.filename}, line {frame.lineno}"
    return f"{type(error).__name__}: {error}{where}"


@contextmanager
def witnessed(what: str) -> Iterator[None]:
    """Have `what` named if it ends the process."""
    for witness in witnesses:
        witness(what)
    try:
        yield
    finally:
        for witness in witnesses:
            witness("")


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """Report an exception from a plugin as a mistake in `what`."""
    try:
        with witnessed(what):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{what}: {describe(error)}") from error


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """An error for a misspelt name, which suggests the nearest or else lists them all."""
    choices = sorted(known)
    if nearest := get_close_matches(name, choices, n=1):
        return InputError(f"unknown {kind} '{name}'; did you mean '{nearest[0]}'?")
    return InputError(f"unknown {kind} '{name}'; choose from: {', '.join(choices) or '(none)'}")
