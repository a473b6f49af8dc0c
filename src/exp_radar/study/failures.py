"""Failures that are no exception of the estimator's, and those that are not its fault."""

import errno
import re
import signal

_CRASHED = "crashed its process"
_TIMED_OUT = "no answer within time_limit_s="


class AbandonedError(Exception):
    """An estimator cannot go on in this run. Nothing is stored for the chunk in hand."""

    def __init__(self, reason: str, trial: int | None = None) -> None:
        super().__init__(reason, trial)
        self.reason, self.trial = reason, trial


def crashed(exit_code: int) -> str:
    names = {-number: number.name for number in signal.Signals}
    return f"{_CRASHED} ({names.get(exit_code, f'exit code {exit_code}')})"


def timed_out(time_limit_s: float) -> str:
    return f"{_TIMED_OUT}{float(time_limit_s)!r}"


def ends_its_process(failure: str | None) -> bool:
    return bool(failure and failure.startswith((_CRASHED, _TIMED_OUT)))


def is_lack_of_memory(error: BaseException) -> bool:
    """PyTorch and CuPy have their own class for it."""
    return (
        isinstance(error, MemoryError)
        or (isinstance(error, OSError) and error.errno == errno.ENOMEM)
        or "OutOfMemory" in type(error).__name__
    )


def is_void(failure: str, time_limit_s: float | None) -> bool:
    """Whether a stored failure is to be computed again.

    That is one that missed a shorter time limit, and a lack of memory that release 0.1 stored.
    """
    if failure.startswith(_TIMED_OUT):
        return time_limit_s is None or time_limit_s > float(failure.removeprefix(_TIMED_OUT))
    return bool(re.match(r"\w*MemoryError: ", failure))
