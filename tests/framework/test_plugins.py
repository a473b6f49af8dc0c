import importlib
import shlex
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support import QUICK, ROOT, SEPARATED, rows_of, stored_angles, write, write_estimator

from exp_radar import Estimate, Estimator, InputError, Noise, Radar, check_plugin, run_study
from exp_radar.api.study import objective
from exp_radar.config.composer import Composer
from exp_radar.estimators import Esprit, Parafac
from exp_radar.simulation.simulator import Simulator
from exp_radar.study import identity
from exp_radar.study.source_files import module_sources

EXAMPLE = "--config-dir", ROOT / "examples" / "my_plugins"
BOTH = (*QUICK, "estimator=[mine,esprit]")


def forget_modules():
    for name in ("my_module", "my_helper"):
        sys.modules.pop(name, None)


def test_the_built_ins_keep_the_contract(cli):
    assert "28 of 28 plugins" in cli("check").out


def test_the_worked_example_is_checked_and_reaches_workers(cli):
    assert "5 of 5 plugins" in cli("check", *EXAMPLE).out
    cli("run", *EXAMPLE, "experiment=mine", "trials=4", "snr_db=10", "n_jobs=2", "track=false")
    table = cli.csv()
    assert table.estimator.tolist() == ["ml", "clean"]
    assert table.p_resolve.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("body", "check"),
    [
        ("return Estimate(found.dod_deg[:1], found.doa_deg)", "shapes"),
        ("return Estimate(found.dod_deg, found.doa_deg[::-1])", "exact recovery"),
        ("observation.channels[0] *= 2", "read-only input"),
        ("found.dod_deg[:] += 1e-9 * np.random.rand()", "repeatability"),
    ],
)
def test_check_names_the_broken_promise(cli, body, check):
    assert f"  {check}: " in cli("check", *write_estimator(body), "mine", code=1).out


def test_check_finds_unpicklable_estimators_and_dishonest_noise():
    class Holding(Esprit):
        pass

    class Loud(Noise):
        def draw(self, rng, shape):
            return rng.normal(size=shape) + 1j * rng.normal(size=shape)

        def covariance(self, n_rx, n_pulses):
            return None, None

    holding = Holding()
    holding.numbers = (number for number in range(3))
    assert [f.check for f in check_plugin(holding) if f.problem] == ["pickling"]
    assert [f.check for f in check_plugin(Loud()) if f.problem] == ["unit power", "covariance"]


FLAKY = """
if found.dod_deg.max() > 25.05:
    raise RuntimeError("too far right")
if found.dod_deg.max() < 24.95:
    return Estimate(found.dod_deg * np.nan, found.doa_deg)
"""


def test_failures_are_counted_and_can_be_replayed(cli):
    folder = write_estimator(FLAKY)
    outcome = cli("run", *folder, *BOTH, "trials=30")
    angles, table = stored_angles("runs"), cli.csv().set_index("estimator")
    right = angles["esprit", 0][0].max(axis=1)
    bad = np.abs(right - 25) > 0.05
    assert 0 < bad.sum() < 30
    assert table.failures.to_dict() == {"esprit": 0, "mine": bad.sum()}
    assert table.p_resolve["mine"] == pytest.approx(1 - bad.mean())
    np.testing.assert_array_equal(angles["mine", 0][:, ~bad], angles["esprit", 0][:, ~bad])
    assert "†" in outcome.out

    (hint,) = (line for line in outcome.err.splitlines() if "exp-radar replay" in line)
    assert "mine failed" in cli(*shlex.split(hint)[1:], code=1).err
    traceback = cli("replay", *folder, *BOTH, "--trial", right.argmax(), code=1).err
    assert "my_module.py" in traceback
    assert "RuntimeError: too far right" in traceback
    assert objective(Composer("mine").compose([*BOTH, "trials=30"]).build_study()) == np.inf


def test_one_bad_trial_does_not_cost_its_batch():
    class Fragile(Esprit):
        def estimate_batch(self, observations, n_targets):
            if (observations.pulses[:, 0, 0].real > 4).any():
                raise SystemExit("too loud")
            return super().estimate_batch(observations, n_targets)

    simulator = Simulator(Radar(), SEPARATED)
    loud = simulator.simulate(range(40), -10)[1].pulses[:, 0, 0].real > 4
    rows = rows_of(Fragile(), simulator, -10, 40)
    assert 0 < loud.sum() < 40
    assert rows.failure.tolist() == ["SystemExit: too loud" if bad else None for bad in loud]


def test_overriding_estimate_on_a_built_in_is_not_bypassed_by_its_batch():
    class Shifted(Esprit):
        def estimate(self, observation, n_targets):
            found = super().estimate(observation, n_targets)
            return Estimate(found.dod_deg + 1, found.doa_deg)

    errors = rows_of(Shifted(), Simulator(Radar(), SEPARATED), 40, 3).errors_deg
    np.testing.assert_allclose(errors[:, 0], 1, atol=0.01)


def test_an_edit_recomputes_what_it_affects_and_supersedes_the_rest(cli):
    folder = write_estimator("found.dod_deg[:] += my_helper.BIAS", header="import my_helper")
    write("mine/my_helper.py", "BIAS = 0")
    cli("run", "-m", *folder, *BOTH, "seed=0,1")
    write("mine/my_helper.py", "BIAS = 1")
    forget_modules()
    assert "computed 8 estimates, reused 8" in cli("run", *folder, *BOTH).err
    table = cli.csv()
    assert table.estimator.tolist() == ["esprit", "mine", "esprit"]
    assert table.bias_deg[1] > 0.5
    assert cli.csv("--superseded").estimator.tolist().count("mine") == 3

    write("mine/my_helper.py", "BIAS = 0")
    forget_modules()
    assert "nothing to compute" in cli("run", *folder, *BOTH).err
    assert (cli.csv().bias_deg < 0.5).tolist() == [True] * 4
    assert not list(Path("mine").rglob("__pycache__"))


MINE = {"config_dir": "mine", "estimator": "mine", "trials": 4, "snr_db": 20, "track": False}


def dod_bias(**settings):
    return round(run_study(**MINE | settings).rmse_dod_deg[0])


@pytest.mark.parametrize("has_run", [False, True])
def test_a_file_edited_after_its_import_is_not_taken_for_the_new_code(cli, has_run):
    write_estimator("found.dod_deg[:] += my_helper.bias()", header="import my_helper")
    write("mine/my_helper.py", "def bias(): return 1")
    sys.path.append(str(Path("mine").resolve()))
    importlib.import_module("my_module")
    assert not has_run or dod_bias() == 1
    write("mine/my_helper.py", "def bias(): return 20")
    assert dod_bias(seed=1) == 1  # Python still runs the old module
    forget_modules()
    assert dod_bias(seed=1) == 20


def test_a_changed_global_is_an_edit_but_a_filled_cache_is_not(cli):
    body = "CACHE[len(CACHE)] = 0\nfound.dod_deg[:] += SETTINGS['bias']"
    write_estimator(body, header="CACHE, SETTINGS = {}, {'bias': 1}")
    assert dod_bias() == dod_bias(seed=1) == 1
    assert cli.csv().seed.tolist() == [0, 1]
    sys.modules["my_module"].SETTINGS["bias"] = 3
    assert dod_bias() == 3


@dataclass
class Biased(Estimator):
    bias: object

    def estimate(self, observation, n_targets):
        self.last = found = Esprit().estimate(observation, n_targets)
        bias = self.bias() if callable(self.bias) else np.load(self.bias)
        return Estimate(found.dod_deg + bias, found.doa_deg)


def test_options_that_are_functions_or_files_count_by_their_content(cli):
    functions = {"a": Biased(lambda: 1), "b": Biased(lambda: 2), "c": Biased(partial(abs, 3))}
    for _ in range(2):
        run_study(**MINE | {"config_dir": None, "estimator": functions})
    assert cli.csv().rmse_dod_deg.round().tolist() == [1, 2, 3]
    for bias in (4, 5):
        np.save("weights.npy", bias)
        assert dod_bias(config_dir=None, estimator=Biased("weights.npy")) == bias


def test_a_bug_outside_estimate_is_named(cli):
    folder = write_estimator("LOCK.locked()", header="import threading\nLOCK = threading.Lock()")
    assert "cannot be sent to the workers" in cli.error("run", *folder, *BOTH, "n_jobs=2")
    assert "pickling: " in cli("check", *folder, code=1).out

    class Unsure(Esprit):
        def skip_reason(self, radar, n_targets):
            return radar.n_elements

    class Rare(Noise):
        def draw(self, rng, shape):
            return np.ones(shape)[1 // int(rng.random() > 0.2) - 1 :]

    settings = {"trials": 50, "snr_db": 0, "track": False}
    assert run_study(estimator=[Unsure(), "esprit"], **settings).estimator.tolist() == ["esprit"]
    with pytest.raises(InputError, match=r"Rare.draw, in trial \d+: ZeroDivisionError.*line"):
        run_study(estimator="esprit", noise=Rare(), **settings)


def test_a_class_from_a_notebook_is_known_by_its_code(cli):
    def cell(bias):
        scope = {"__name__": "__main__", "BIAS": bias, "Esprit": Esprit}
        scope |= {"Estimate": Estimate, "Estimator": Estimator, "dataclass": dataclass}
        source = (
            "@dataclass\nclass Mine(Estimator):\n    def estimate(self, observation, n_targets):\n"
            "        found = Esprit().estimate(observation, n_targets)\n"
            "        return Estimate(found.dod_deg + BIAS, found.doa_deg)"
        )
        exec(source, scope)
        return run_study(estimator=scope["Mine"](), trials=4, snr_db=20, track=False)

    first, changed, again = cell(0), cell(2), cell(0)
    assert first.bias_deg[0] < 0.1 < 1 < changed.bias_deg[0]
    assert again.seconds_per_trial[0] == first.seconds_per_trial[0]


def test_an_estimator_depends_on_the_numerics_under_it_and_no_others():
    assert "exp_radar.numerics.als" in identity.sources("", Parafac())
    assert "exp_radar.numerics.subspace" in identity.sources("", Esprit())
    assert "exp_radar.numerics.als" not in identity.sources("", Esprit())
    shared = module_sources("exp_radar.study.bounds")
    assert {
        "exp_radar.frontend.separation",
        "exp_radar.metrics.crb",
        "exp_radar.limits",
    } <= shared.keys()
    assert not any("report" in module or "esprit" in module for module in shared)
