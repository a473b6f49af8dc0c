"""Run estimators in a process of their own, so that a crash or a hang costs one trial."""

import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from exp_radar.errors import InputError
from exp_radar.frontend.observation import Observation
from exp_radar.study import failures
from exp_radar.study.failures import AbandonedError
from exp_radar.study.parcels import Parcel, pickled
from exp_radar.study.trials import Attempts, Targets, attempt, warm_up

log = logging.getLogger(__name__)

#: Added to the time limit for loading a plugin, and for a built-in's compilation.
SETUP_SECONDS = 600
_CRASHES_TO_JUDGE_BY = 5
_EXIT_SECONDS = 5


@dataclass(frozen=True)
class Assignment:
    """An estimator's work. It is warmed up once for each `configuration`."""

    parcel: Parcel
    configuration: str
    n_targets: Targets
    is_users: bool
    is_guarded: bool
    time_limit_s: float | None


class _EndedError(Exception):
    """The process gave no answer. `code` is its exit code, or None if its time ran out."""

    def __init__(self, code: int | None) -> None:
        self.code = code


class Guard:
    """The process starts when it is first needed, and again after each death."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._opened: dict[str, str] = {}
        #: The configuration for which each estimator was last warmed up.
        self._warm: dict[str, str] = {}

    def attempt(self, job: Assignment, observations: Observation, numbers: range) -> Attempts:
        """As `trials.attempt`. A batch that crashes or runs late is tried again trial by trial."""
        count, limit = len(observations), job.time_limit_s
        parts, start, singly_until, crashes = [], 0, 0, 0
        size = 1 if limit else count
        while start < count:
            piece = observations[start : start + (1 if start < singly_until else size)]
            began = perf_counter()
            try:
                part = self._answer(job, piece)
            except _EndedError as ended:
                if len(piece) > 1:
                    singly_until = start + len(piece)
                    continue
                if ended.code is None:
                    message = failures.timed_out(limit or 0)
                else:
                    message, crashes = failures.crashed(ended.code), crashes + 1
                if crashes >= _CRASHES_TO_JUDGE_BY and 2 * crashes > start + 1:
                    share = f"{crashes} of {start + 1} trials"
                    raise AbandonedError(f"{message} in {share}", numbers[start]) from None
                part = Attempts.of_failure(message, piece, job.n_targets, perf_counter() - began)
            if limit:  # a batch has the time of one trial, so that a hang in it costs no more
                fitting = limit / 4 * len(piece) / (perf_counter() - began)
                size = max(1, min(int(fitting), 16 * len(piece)))
            parts.append(part)
            start += len(piece)
        return Attempts.concatenate(parts)

    def close(self) -> None:
        if process := self._process:
            # Given the end of its input it exits by itself, and so flushes the plugin's files.
            with suppress(OSError, subprocess.TimeoutExpired):
                assert process.stdin
                process.stdin.close()
                process.wait(_EXIT_SECONDS)
            _kill(process)
            with suppress(OSError):
                process.__exit__(None, None, None)
        self._process, self._opened, self._warm = None, {}, {}

    def _answer(self, job: Assignment, piece: Observation) -> Attempts:
        """SIGKILL comes from the system or an operator, and is not the method's failure."""
        for is_last_try in (False, True):
            try:
                self._prepare(job, piece)
                request = attempt, job.parcel.name, piece, job.n_targets
                return self._ask(request, job.time_limit_s)
            except _EndedError as ended:
                if ended.code != -getattr(signal, "SIGKILL", 9):
                    raise
                if is_last_try and len(piece) > 1:
                    raise
                if not is_last_try:
                    log.warning("a worker died; going on with a new one")
        raise AbandonedError("was killed twice in one trial, most likely for want of memory")

    def _prepare(self, job: Assignment, piece: Observation) -> None:
        parcel, limit = job.parcel, job.time_limit_s
        patient = limit + SETUP_SECONDS if limit else None
        if self._opened.get(parcel.name) != parcel.key:
            try:
                self._ask(parcel, patient)
            except _EndedError as ended:
                cause = "ran out of time" if ended.code is None else failures.crashed(ended.code)
                raise AbandonedError(f"{cause} as it was loaded and set up") from None
            self._opened[parcel.name] = parcel.key
        if self._warm.get(parcel.name) != parcel.key + job.configuration:
            request = warm_up, parcel.name, piece[:1], job.n_targets
            self._ask(request, limit if job.is_users else patient)
            self._warm[parcel.name] = parcel.key + job.configuration

    def _ask(self, request: Any, seconds: float | None) -> Any:
        process = self._process = self._process or _start()
        assert process.stdin
        assert process.stdout
        message, late = pickled(request), threading.Event()

        def stop() -> None:
            late.set()
            _kill(process)

        timer = threading.Timer(seconds or 0, stop)
        try:
            if seconds:
                timer.start()
            process.stdin.write(message)
            process.stdin.flush()
            answer = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            code = process.wait()
            self.close()
            raise _EndedError(None if late.is_set() else code) from None
        finally:
            timer.cancel()
        if late.is_set():  # the answer came as the time ran out
            self.close()
        if isinstance(answer, InputError | AbandonedError):
            raise answer
        return answer


def _start() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-B", "-P", "-m", "exp_radar.study.guarded", str(os.getpid())],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(path or "." for path in sys.path)},
        start_new_session=True,
    )


def _kill(process: "subprocess.Popen[bytes]") -> None:
    """With whatever the plugin has started."""
    if os.name == "posix":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
