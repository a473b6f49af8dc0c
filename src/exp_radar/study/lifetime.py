"""Keep a helper process from outliving its parent, and a parent from dying in silence."""

import ctypes
import faulthandler
import mmap
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import parent_process
from tempfile import TemporaryFile

from exp_radar import errors

_PR_SET_PDEATHSIG = 1
_NOTE_BYTES = 2**14
# Waits for its parent's end of the pipe to close, and prints the note in the file on descriptor 1.
_WITNESS = (
    f"import os; os.read(0, 1); os.lseek(1, 0, 0); "
    f"os.write(2, os.read(1, {_NOTE_BYTES}).partition(bytes(1))[0])"
)


def die_with_parent(parent: int, *pool_key: object) -> None:
    """A worker's first step. A pool is replaced when its `pool_key` changes."""

    def watch() -> None:
        if os.name == "nt" and (process := parent_process()):
            process.join()
            os._exit(1)
        while os.name != "nt":
            if os.getppid() != parent:
                os._exit(1)
            time.sleep(0.2)

    if sys.platform == "linux":  # no thread runs while compiled code holds the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def last_words(advice: Callable[[], str]) -> Iterator[None]:
    """If plugin code ends this process, a witness outside it says which code that was."""
    with ExitStack() as stack:
        try:
            file = stack.enter_context(TemporaryFile())
            file.truncate(_NOTE_BYTES)
            note = stack.enter_context(mmap.mmap(file.fileno(), _NOTE_BYTES))
            command = [sys.executable, "-I", "-S", "-c", _WITNESS]
            witness = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=file, start_new_session=True
            )
        except OSError:  # with no temporary folder the run is still worth doing
            witness = None

        def write(what: str) -> None:
            text = f"error: the process died in {what}{advice()}\n" if what else ""
            encoded = text.encode(errors="replace")[: _NOTE_BYTES - 1] + bytes(1)
            note[: len(encoded)] = encoded

        if not faulthandler.is_enabled():
            faulthandler.enable(2)
            stack.callback(faulthandler.disable)
        if witness:
            stack.enter_context(witness)
            stack.callback(witness.kill)
            errors.witnesses.append(write)
            stack.callback(errors.witnesses.remove, write)
        yield
