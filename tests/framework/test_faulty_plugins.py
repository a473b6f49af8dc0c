"""Plugins that crash, hang, run out of memory or load things lazily, in real processes."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from support import (
    COMMAND,
    QUICK,
    SEPARATED,
    is_gone,
    process,
    stored_angles,
    wait_until,
    write,
    write_estimator,
)

from exp_radar import InputError, Radar, run_study
from exp_radar.simulation.simulator import Simulator

BOTH = (*QUICK, "estimator=[mine,esprit]")
FROM_PYTHON = {"config_dir": "mine", "estimator": ["mine", "esprit"], "trials": 8, "track": False}
SEGFAULT, HOLD_THE_GIL = "ctypes.string_at(0)", "ctypes.PyDLL(None).sleep(600)"


def failing(actions, header=""):
    """An estimator that does `actions[trial]` in those trials at 0 dB."""
    marks = Simulator(Radar(), SEPARATED).simulate(list(actions), 0)[1].pulses[:, 0, 0]
    lines = [
        f"if abs(observation.pulses[0, 0] - {mark}) < 1e-9: {action}"
        for mark, action in zip(marks, actions.values(), strict=True)
    ]
    return write_estimator("\n".join(lines), header=f"import ctypes\n{header}")


def failed_trials():
    angles = stored_angles("runs")
    failed = np.isnan(angles["mine", 0][0, :, 0])
    np.testing.assert_array_equal(angles["mine", 0][:, ~failed], angles["esprit", 0][:, ~failed])
    assert np.isfinite(angles["esprit", 0]).all()
    return np.flatnonzero(failed).tolist()


def finished(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=180)


def test_each_crash_costs_one_trial_and_can_be_replayed(cli):
    # The library's handle does not pickle, as a plugin in C would have it.
    actions = {2: SEGFAULT, 5: "C.abort()", 6: "os._exit(0)"}
    messages = cli("run", *failing(actions, header="C = ctypes.CDLL(None)"), *BOTH).err
    assert "mine failed in 3 of 8 trials, first in trial 2 at 0 dB" in messages
    assert "crashed its process (SIGSEGV)" in messages
    assert failed_trials() == [2, 5, 6]

    (hint,) = (line for line in messages.splitlines() if "exp-radar replay" in line)
    replay = finished(*COMMAND, *shlex.split(hint)[1:])
    assert "my_module.py" in replay.stderr
    assert "the process died in estimator.mine" in replay.stderr


def test_a_crash_in_a_worker_costs_no_other_estimator(cli):
    messages = cli("run", *failing({3: SEGFAULT}), *BOTH, "n_jobs=2", "chunk_size=4").err
    assert "--trial 3 --snr-db=0" in messages
    assert failed_trials() == [3]


@pytest.mark.slow
def test_an_estimator_that_mostly_crashes_is_given_up_and_the_others_finish(cli):
    arguments = *write_estimator("os._exit(3)"), *BOTH, "snr_db=[0,5]"
    outcome = cli("run", *arguments, code=2)
    assert "leaving mine unfinished: it crashed its process (exit code 3) in 5 of 5" in outcome.err
    assert "exp-radar replay" in outcome.err
    assert "esprit" in outcome.out
    assert cli.csv()[["estimator", "trials"]].to_numpy().tolist() == [["esprit", 8]] * 2


@pytest.mark.slow
def test_a_crash_in_the_callers_own_process_is_named_after_the_others_are_stored(cli):
    failing({3: SEGFAULT})
    script = f"import exp_radar; exp_radar.run_study(snr_db=[0, 5], **{FROM_PYTHON})"
    messages = finished(sys.executable, "-c", script).stderr
    assert "the process died in estimator.mine, in trials 0 to 7 at 0 dB" in messages
    assert cli.csv().estimator.tolist() == ["esprit"] * 2


@pytest.mark.slow
def test_a_crash_in_the_simulation_is_named(cli):
    write("mine/noise/bad.yaml", "_target_: bad.Bad")
    write(
        "mine/bad.py",
        "import os\nfrom exp_radar import Noise\n"
        "class Bad(Noise):\n    def draw(self, rng, shape): os._exit(0)",
    )
    messages = finished(*COMMAND, "run", "--config-dir", "mine", *QUICK, "noise=bad").stderr
    assert "the process died in Bad.draw, in trial 0" in messages
    assert "exp-radar replay --config-dir mine" in messages


def test_a_hang_is_a_failure_until_it_is_given_more_time(cli):
    stall = f"os.path.exists('stall') and {HOLD_THE_GIL}"
    arguments = *failing({4: stall}), *BOTH, "time_limit_s=1"
    Path("stall").touch()
    assert "trial 4 at 0 dB: no answer within time_limit_s=1" in cli("run", *arguments).err
    assert failed_trials() == [4]
    assert "nothing to compute" in cli("run", *arguments).err
    Path("stall").unlink()
    assert "computed 1 estimates, reused 15" in cli("run", *arguments, "time_limit_s=60").err
    assert failed_trials() == []
    assert "time_limit_s must lie above 0" in cli.error("run", *arguments, "time_limit_s=0")


def test_a_lack_of_memory_is_not_stored(cli, caplog):
    failing({6: "os.path.exists('full') and np.empty(2**60, 'b')"})
    Path("full").touch()
    with pytest.raises(InputError, match="mine did not finish"):
        run_study(snr_db=0, chunk_size=4, **FROM_PYTHON)
    assert "it ran out of memory" in caplog.text
    assert cli.csv()[["trials", "failures"]].to_numpy().tolist() == [[8, 0], [4, 0]]
    Path("full").unlink()
    run_study(snr_db=0, **FROM_PYTHON)
    assert failed_trials() == []


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can end such a worker")
@pytest.mark.parametrize(
    "where",
    [
        "n_jobs=2",
        *(pytest.param(where, marks=pytest.mark.slow) for where in ("n_jobs=1", "backend=dask")),
    ],
)
def test_a_worker_in_compiled_code_does_not_outlive_a_killed_parent(cli, where):
    folder = failing({0: f"open('stuck', 'w').close(); {HOLD_THE_GIL}"})
    with process(*COMMAND, "run", *folder, *BOTH, where) as child:
        wait_until(Path("stuck").exists)
        descendants = psutil.Process(child.pid).children(recursive=True)
        child.kill()
        wait_until(lambda: all(map(is_gone, descendants)), seconds=30)


LAZY = """
import os, threading, time
from dataclasses import dataclass
from functools import cached_property, lru_cache
from exp_radar import run_study
from exp_radar.estimators import Esprit
from exp_radar.simulation.noise import White

@lru_cache
def load(name):
    with open(f"{name}.{os.getpid()}", "a") as log:
        log.write("x")
    return threading.Lock()

@dataclass(frozen=True)
class Learned(Esprit):
    @cached_property
    def model(self):
        time.sleep(0.5)
        return load.__wrapped__("model"), load("table")

    def setup_worker(self):
        self.model

    def estimate(self, observation, n_targets):
        assert "model" in vars(self)
        return Esprit().estimate(observation, n_targets)

class Recorded(White):
    def setup_worker(self):
        self.samples = load.__wrapped__("noise")

    def draw(self, rng, shape):
        with self.samples:
            return super().draw(rng, shape)

table = run_study(
    "{where}", estimator=Learned(), noise=Recorded(), snr_db=[0, 5], trials=6, chunk_size=2,
    track=False,
)
print(table.failures.sum(), table.trials.sum(), os.getpid())
"""


@pytest.mark.parametrize(
    "where", ["backend=dask", pytest.param("n_jobs=2", marks=pytest.mark.slow)]
)
def test_lazy_plugins_are_set_up_once_in_each_worker_of_a_script_with_no_main_guard(cli, where):
    done = finished(sys.executable, write("script.py", LAZY.replace("{where}", where)))
    failures, trials, pid = done.stdout.split()
    assert (failures, trials) == ("0", "12"), done.stderr
    logs = [*Path().glob("model.*"), *Path().glob("noise.*")]
    assert {path.read_text() for path in logs} == {"x"}
    assert not Path(f"model.{pid}").exists()


def test_an_estimator_that_cannot_be_set_up_costs_no_other(cli, caplog):
    write_estimator("pass")
    with Path("mine/my_module.py").open("a") as file:
        file.write("    def setup_worker(self):\n        open('absent.pt')\n")
    with pytest.raises(InputError, match="mine did not finish"):
        run_study(snr_db=0, **FROM_PYTHON)
    assert "Mine.setup_worker: FileNotFoundError" in caplog.text
    assert cli.csv().estimator.tolist() == ["esprit"]


def test_from_python_a_plugin_stays_in_the_callers_process(cli):
    write_estimator("SEEN.add(os.getpid())", header="SEEN = set()")
    run_study(snr_db=0, **FROM_PYTHON)
    assert {os.getpid()} == sys.modules["my_module"].SEEN


def test_a_guarded_plugin_keeps_its_open_files_and_what_skip_reason_prepared(cli):
    write("mine/estimator/mine.yaml", "mine: {_target_: my_module.Mine}")
    source = """
        from exp_radar import Estimator
        from exp_radar.estimators import Esprit

        class Mine(Estimator):
            def setup_worker(self):
                self.log = open("log.txt", "w")

            def skip_reason(self, radar, n_targets):
                self.n_rx = radar.n_rx

            def estimate(self, observation, n_targets):
                print(self.n_rx, file=self.log)
                return Esprit().estimate(observation, n_targets)
        """
    write("mine/my_module.py", source)
    cli("run", "--config-dir", "mine", *QUICK, "estimator=mine")
    assert Path("log.txt").read_text().split() == ["10"] * 9  # with the warm-up
