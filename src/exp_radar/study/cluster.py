"""joblib's backend on a Dask cluster. Importing this needs the dask extra."""

import logging
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

import dask
from distributed import Client, Worker, WorkerPlugin
from joblib import cpu_count
from joblib._dask import DaskDistributedBackend

from exp_radar.errors import InputError
from exp_radar.study import worker
from exp_radar.study.definition import Execution
from exp_radar.study.lifetime import die_with_parent

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_LEAST_IN_FLIGHT = 64
_WORKER_SECONDS = 3600  # a batch queue may be slow to grant them


class _Backend(DaskDistributedBackend):  # type: ignore[misc]
    def submit(self, func: Any, callback: Callable[[Any], None]) -> Future[Any]:
        # joblib calls back only on success, and would wait for ever on a task that Dask gave up.
        def pass_on_error(done: Future[Any]) -> None:
            if error := done.exception():
                callback(error)

        future = super().submit(func, callback)
        future.add_done_callback(pass_on_error)
        return future

    def effective_n_jobs(self, n_jobs: int) -> int:
        # Told of one worker, joblib would compute here instead; and a cluster may yet grow.
        return max(super().effective_n_jobs(n_jobs), _LEAST_IN_FLIGHT)


class _Mortal(WorkerPlugin):
    def __init__(self, parent: int) -> None:
        self._parent = parent

    def setup(self, worker: Worker) -> None:
        die_with_parent(self._parent)


@contextmanager
def dask_backend(execution: Execution, command: str) -> Iterator[Any]:
    # Started as joblib starts its own, local workers do not run the user's script again.
    start_method = {"distributed.worker.multiprocessing-method": "loky"}
    with dask.config.set(start_method), _client(execution) as client:
        if not client.nthreads():
            log.info("waiting for the Dask cluster's first worker")
        yield _Backend(client=client, wait_for_workers_timeout=_WORKER_SECONDS)
        if execution.dask_address is not None:
            client.run(worker.release, command, on_error="ignore")


def _client(execution: Execution) -> Client:
    if (address := execution.dask_address) is None:
        return Client(
            n_workers=cpu_count() if execution.n_jobs == -1 else execution.n_jobs,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.ERROR,
            plugins=(_Mortal(os.getpid()),),
        )
    try:
        return Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler at dask.address={address}: {error}") from None
