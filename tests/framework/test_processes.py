"""Real processes, signals and sockets."""

import os
import resource
import signal
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from support import (
    COMMAND,
    QUICK,
    SEPARATED,
    free_port,
    is_gone,
    is_listening,
    mlflow_runs,
    process,
    stored_angles,
    wait_until,
    write_estimator,
)

from exp_radar import Radar
from exp_radar.simulation.simulator import Simulator

STUDY = ("estimator=[mine,esprit]", "trials=40", "snr_db=0", "chunk_size=2", "track=false")
# The worker that gets one late trial leaves its id, and waits while the file `hold` exists.
HELD = """
while os.path.exists(HOLD) and abs(observation.pulses[0, 0] - MARK) < 1e-9:
    open(f"{HOLD}.{os.getpid()}", "w").close()
    time.sleep(0.05)
"""


@pytest.fixture
def held(cli, tmp_path):
    """The arguments of a study that stalls part-way, and the estimates of its unbroken run."""
    mark = Simulator(Radar(), SEPARATED).simulate([25], 0)[1].pulses[0, 0, 0]
    header = f"HOLD, MARK = {str(tmp_path / 'hold')!r}, {mark}"
    arguments = (*write_estimator(HELD, header=header), *STUDY)
    cli("run", *arguments, "runs_dir=unbroken")
    Path("hold").touch()
    return arguments, stored_angles("unbroken")


def stalled_worker():
    wait_until(lambda: len(list(Path("runs").rglob("*.parquet"))) > 2)
    return int(wait_until(lambda: list(Path().glob("hold.*")))[0].suffix[1:])


@pytest.mark.parametrize(
    ("stop", "code"),
    [(signal.SIGINT, 130), pytest.param(signal.SIGKILL, -9, marks=pytest.mark.slow)],
)
def test_a_stopped_run_leaves_no_worker_and_goes_on(cli, held, stop, code):
    arguments, unbroken = held

    def hear_interrupts():  # a shell's background job would ignore them
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with process(*COMMAND, "run", *arguments, "n_jobs=2", preexec_fn=hear_interrupts) as child:
        stalled_worker()
        descendants = psutil.Process(child.pid).children(recursive=True)
        # A terminal sends Ctrl-C to the whole group; kill -9 reaches the parent alone.
        (os.killpg if stop == signal.SIGINT else os.kill)(child.pid, stop)
        assert child.wait(60) == code
        wait_until(lambda: all(map(is_gone, descendants)), seconds=30)
        if stop == signal.SIGINT:
            assert "the same command goes on" in child.stderr.read()
    Path("hold").unlink()
    messages = cli("run", *arguments).err
    assert "computed" in messages
    assert "reused 0" not in messages
    np.testing.assert_equal(stored_angles("runs"), unbroken)


@pytest.mark.slow
def test_a_killed_worker_is_replaced(held):
    arguments, unbroken = held
    with process(*COMMAND, "run", *arguments, "n_jobs=2") as child:
        os.kill(stalled_worker(), signal.SIGKILL)
        Path("hold").unlink()
        assert "a worker died" in child.communicate(timeout=120)[1]
        assert child.returncode == 0
    np.testing.assert_equal(stored_angles("runs"), unbroken)


@pytest.mark.slow
def test_a_failed_write_loses_nothing(cli):
    study = (*QUICK, "chunk_size=2000")
    cli("run", *study)

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    with process(*COMMAND, "run", *study, "trials=600", preexec_fn=little_room) as child:
        messages = child.communicate(timeout=120)[1]
    assert child.returncode == 2
    assert "00000008-00000599.parquet" in messages
    assert "Traceback" not in messages
    assert not list(Path("runs").rglob("*.partial"))
    assert "reused 8" in cli("run", *study, "trials=600").err
    cli("run", *study, "trials=600", "runs_dir=unbroken")
    np.testing.assert_equal(stored_angles("runs"), stored_angles("unbroken"))


@pytest.mark.slow
def test_two_processes_share_a_new_runs_dir(cli):
    study = ("estimator=[esprit,propagator]", "trials=300", "snr_db=0")
    with (
        process(*COMMAND, "run", *study, "chunk_size=7") as one,
        process(*COMMAND, "run", *study, "chunk_size=11") as other,
    ):
        for child in (one, other):
            assert "warning" not in child.communicate(timeout=180)[1]
            assert child.returncode == 0
    cli("run", *study, "runs_dir=alone", "track=false")
    np.testing.assert_equal(stored_angles("runs"), stored_angles("alone"))
    assert [run.info.status for run in mlflow_runs()[1]] == ["FINISHED"] * 2


@pytest.mark.slow
def test_dask_workers_need_no_shared_files_and_one_may_die(held, tmp_path_factory):
    arguments, unbroken = held
    port, elsewhere = free_port(), tmp_path_factory.mktemp("elsewhere")
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    )
    dask, quiet = (sys.executable, "-m", "dask"), {"cwd": elsewhere, "stderr": None}
    worker = (*dask, "worker", address, *local, "--nthreads", 1, "--no-nanny")
    with (
        process(*dask, "scheduler", "--port", port, *local, **quiet),
        process(*worker, **quiet) as one,
        process(*worker, **quiet) as other,
    ):
        wait_until(lambda: is_listening(port))
        with process(
            *COMMAND, "run", *arguments, "backend=dask", f"dask.address={address}"
        ) as child:
            victim = stalled_worker()
            assert victim in (one.pid, other.pid)
            os.kill(victim, signal.SIGKILL)
            Path("hold").unlink()
            messages = child.communicate(timeout=120)[1]
            assert child.returncode == 0, messages
    np.testing.assert_equal(stored_angles("runs"), unbroken)
    assert not list(elsewhere.rglob("*.parquet"))


@pytest.mark.slow
def test_a_local_dask_cluster_of_one_still_works_in_its_worker(cli):
    arguments = (*write_estimator("open(f'worker.{os.getpid()}', 'w').close()"), *STUDY)
    with process(*COMMAND, "run", *arguments, "backend=dask") as child:
        assert "computed 80" in child.communicate(timeout=120)[1]
    (worker,) = Path().glob("worker.*")
    assert worker.suffix != f".{child.pid}"
    cli("run", *arguments, "runs_dir=local")
    np.testing.assert_equal(stored_angles("runs"), stored_angles("local"))
