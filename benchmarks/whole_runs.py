"""Whole commands, each in a new process and a new runs_dir."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import pandas as pd
from printing import show, spread

from exp_radar.results.store import read_studies

REPEATS = 2


@dataclass(frozen=True)
class Run:
    """`science_s` is simulation, front end and estimators; like the memory, the parent's alone."""

    wall_s: float
    science_s: float
    peak_mb: float
    seconds_per_trial: dict[str, float]


def timed(*command: str | Path) -> tuple[float, str]:
    start = perf_counter()
    done = subprocess.run(command, check=True, capture_output=True, text=True)
    return perf_counter() - start, done.stdout


def run(*overrides: str) -> Run:
    script = Path(__file__).with_name("timed_run.py")
    with TemporaryDirectory() as folder:
        wall_s, output = timed(sys.executable, script, "run", f"runs_dir={folder}", *overrides)
        points = {s.estimator: s.curve()[0] for s in read_studies(Path(folder), [])[0].current}
    assert not any(point.failures for point in points.values())
    science_s, peak_mb = map(float, output.splitlines()[-1].split())
    return Run(wall_s, science_s, peak_mb, {k: p.seconds_per_trial for k, p in points.items()})


def start_up() -> None:
    command, rows = Path(sys.executable).with_name("exp-radar"), {}
    for argument in ("--help", "list"):
        ratios = [
            timed(command, argument)[0] / timed(sys.executable, "-c", "import numpy")[0]
            for _ in range(9)
        ]
        rows[f"`exp-radar {argument}`"] = {"time / `import numpy`": spread(ratios, ".2f")}
    show("Start-up", pd.DataFrame(rows).T)


def overhead_and_workers() -> None:
    run("trials=2", "snr_db=0", "track=false")  # fills Numba's cache
    rows = {}
    for overrides in (["trials=1000"], ["trials=1000", "track=false"], ["trials=9000"]):
        pairs = [(run(*overrides), run(*overrides, "n_jobs=2")) for _ in range(REPEATS)]
        rows[f"`{' '.join(overrides)}`"] = {
            "seconds": spread([one.wall_s for one, _ in pairs], ".0f"),
            "overhead": spread([one.wall_s / one.science_s - 1 for one, _ in pairs], ".0%"),
            "`n_jobs=2` speed-up": spread([one.wall_s / two.wall_s for one, two in pairs], ".2f"),
        }
    show("Plain `exp-radar run`", pd.DataFrame(rows).T)


def more_trials() -> None:
    rows = {}
    for track in ("true", "false"):
        study = "estimator=[esprit,polyphase]", "snr_db=0", f"track={track}"
        pairs = [
            (run(*study, "trials=10000"), run(*study, "trials=100000")) for _ in range(REPEATS)
        ]
        rows[f"`track={track}`"] = {
            "time": spread([many.wall_s / few.wall_s for few, many in pairs], ".1f"),
            "peak memory": spread([many.peak_mb / few.peak_mb for few, many in pairs], ".2f"),
        }
    show("100,000 trials against 10,000", pd.DataFrame(rows).T)
