"""The unit of work that travels to a worker, and what the worker does with it."""

import os
import pickle
import threading
import time
from dataclasses import dataclass
from functools import cache
from multiprocessing import parent_process
from pathlib import Path
from zlib import crc32

from threadpoolctl import threadpool_limits

import exp_radar
from exp_radar.errors import require
from exp_radar.estimators.base import Estimator
from exp_radar.metrics.rows import TrialRows
from exp_radar.simulation.simulator import Simulator
from exp_radar.study.bounds import bound
from exp_radar.study.trials import attempt, score

_warmed_up: set[str] = set()


@dataclass(frozen=True)
class Chunk:
    """Some trials at one SNR, and the estimators that lack them, by the id of their series."""

    simulator: Simulator
    snr_db: float
    trials: range
    estimators: dict[str, Estimator]
    package: int


def compute(chunk: Chunk) -> tuple[float, dict[str, TrialRows]]:
    require(
        chunk.package == package_checksum(),
        "a worker has other exp_radar source than this process; install the same on every machine",
    )
    simulator, rows = chunk.simulator, {}
    with threadpool_limits(1):
        truth, observations = simulator.simulate(chunk.trials, chunk.snr_db)
        crb = bound(simulator, truth, chunk.snr_db)
        for series, estimator in chunk.estimators.items():
            if series not in _warmed_up:  # keep compilation and imports out of the timings
                attempt(estimator, observations[:1], simulator.n_targets)
                _warmed_up.add(series)
            attempts = attempt(estimator, observations, simulator.n_targets)
            rows[series] = score(chunk.trials, truth, crb, attempts, simulator.radar)
    return chunk.snr_db, rows


def compute_pickled(chunk: bytes) -> tuple[float, dict[str, TrialRows]]:
    return compute(pickle.loads(chunk))


@cache
def package_checksum() -> int:
    files = sorted(Path(exp_radar.__file__).parent.rglob("*.py"), key=lambda path: path.parts)
    return crc32(b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in files))


def die_with_parent(parent: int) -> None:
    """A pool's initializer: its workers would otherwise outlive a killed parent."""

    def watch() -> None:
        if os.name == "nt" and (process := parent_process()):
            process.join()
        while os.name != "nt" and os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
