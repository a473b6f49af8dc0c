"""What a user's plugin is known by, and what happens to its stored trials when that changes."""

import importlib
import sys
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support import stored_angles, write, write_estimator

from exp_radar import Estimate, Estimator, Scenario, Scene, run_study
from exp_radar.errors import InputError
from exp_radar.estimators import Esprit, Music
from exp_radar.results import revisions
from exp_radar.results.code_versions import Likeness
from exp_radar.results.store import read_study
from exp_radar.study import identity

MINE = {"config_dir": "mine", "estimator": "mine", "trials": 4, "snr_db": 20, "track": False}


def forget_modules():
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(Path.cwd())):
            del sys.modules[name]


def dod_bias(**settings):
    return round(run_study(**MINE | settings).rmse_dod_deg[0])


def stored():
    """Each current series' estimator, seed and whether it is of older code."""
    current = read_study(Path("runs"), "default").current
    return sorted((s.estimator, s.config["seed"], bool(s.older_code)) for s in current)


FILES = {
    "plugin.py": '''
        import functools, pathlib
        import tools.maths, registry, library
        import exp_radar.estimators
        from exp_radar import Estimator

        GAIN, UNUSED, TABLE = 1.5, 2.5, [(1, 2), (3,)]
        HERE = pathlib.Path(__file__).parent

        def outer(function):
            return lambda x: function(x) * 3.5

        @outer
        @functools.lru_cache
        def decorated(x):
            return x + 4.5

        class Slotted:
            __slots__ = ("value",)
            def __init__(self): self.value = 5.5
            def __mul__(self, other): return 6.5
        SLOTTED = Slotted()

        class Unrelated:
            def method(self): return 7.5

        class Mine(Estimator):
            def __init__(self):
                assert 8.5

            def estimate(self, observation, n_targets):
                import later
                class Inner:
                    """Inner."""
                angles = [GAIN * x for x in TABLE], decorated(1), SLOTTED, HERE / "weights"
                exp_radar.estimators.Music()
                return tools.maths.used(angles), getattr(registry, "f"), later.f(), library.f()
        ''',
    "tools/__init__.py": "",
    "tools/maths.py": "def used(x): return 10.5\ndef unused(x): return 11.5",
    "registry.py": "def f(): return 12.5",
    "later.py": "def f():\n    return 13.5\nraise ImportError('only on the cluster')",
    "library.py": "def f(): return 14.5",
    "a_library-1.0.dist-info/METADATA": "Metadata-Version: 2.1\nName: a-library\nVersion: 1.0",
    "a_library-1.0.dist-info/RECORD": "library.py,,",
}


def version_in(folder, old="", new=""):
    assert sum(text.count(old) for text in FILES.values()) == 1 or not old
    for name, text in FILES.items():
        write(Path(folder, name), text.replace(old, new) if old else text)
    forget_modules()
    sys.path.insert(0, str(Path(folder).resolve()))
    return identity.version(importlib.import_module("plugin").Mine())


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),  # the project has only moved
        ("import functools,", "# A comment.\n\n        import functools,"),
        (
            "                import later",
            '                """Docstring."""\n                import later',
        ),
        ('"""Inner."""', '"""Reworded."""'),
        ("def f():\n", "def f():  # a comment\n    'and a docstring'\n"),
        ("2.5, [", "0, ["),
        ("return 7.5", "return 0"),
        ("return 11.5", "return 0"),
        ("return 14.5", "return 0"),
    ],
)
def test_what_a_plugin_does_not_reach_is_no_edit(cli, old, new):
    before = version_in("a")
    is_in_its_files = old not in ("", "return 14.5")  # then it is spot-checked, and no more
    expected = Likeness.LIKELY if is_in_its_files else Likeness.SAME
    assert before.likeness(version_in("b", old, new)) is expected
    assert before.revisions == {"Music": 1}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= 1.5", "= 0"),
        ("[(1, 2), (3,)]", "[(1,), (2, 3)]"),
        ("* 3.5", "* 0"),
        ("+ 4.5", "- 4.5"),
        ("= 5.5", "= 0"),
        ("return 6.5", "return 0"),
        ("assert 8.5", "assert self"),
        ("return 10.5", "return 0"),
        ("return 12.5", "return 0"),
        ("return 13.5", "return 0"),
        (".Music()", ".Esprit()"),
    ],
)
def test_all_that_it_reaches_is(cli, old, new):
    assert version_in("a").likeness(version_in("b", old, new)) is Likeness.OTHER


def test_an_installed_plugin_is_known_by_its_own_package(cli, monkeypatch):
    monkeypatch.setitem(FILES, "a_library-1.0.dist-info/RECORD", "library.py,,\nplugin.py,,")
    before = version_in("a")
    assert before.likeness(version_in("b", "return 7.5", "return 0")) is Likeness.LIKELY
    assert before.likeness(version_in("c", "return 6.5", "return 0")) is Likeness.OTHER


def test_an_edit_replaces_only_what_is_computed_again(cli, caplog):
    write_estimator("found.dod_deg[:] += my_helper.BIAS", header="import my_helper")
    both = MINE | {"estimator": ["mine", "esprit"]}
    write("mine/my_helper.py", "BIAS = 0")
    first = run_study("seed=0,1", **both)
    write("mine/my_helper.py", "BIAS = 1")
    forget_modules()
    assert run_study(**both).rmse_dod_deg.round().tolist() == [0, 1]
    assert stored() == [
        ("esprit", 0, False), ("esprit", 1, False), ("mine", 0, False), ("mine", 1, True),
    ]  # fmt: skip
    messages = cli("report").err
    assert "superseded 1 result of mine" in messages
    assert "older code gave 1 result of mine" in messages
    assert cli.csv("--superseded").estimator.tolist().count("mine") == 3

    write("mine/my_helper.py", "BIAS = 0")
    forget_modules()
    assert run_study(**both).seconds_per_trial.tolist() == first.seconds_per_trial.tolist()[:2]
    assert not any(older for *_, older in stored())
    assert cli.csv().rmse_dod_deg.round().tolist() == [0] * 4
    assert not list(Path("mine").rglob("__pycache__"))


@pytest.mark.slow
def test_a_report_across_studies_warns_of_two_versions(cli):
    write_estimator("found.dod_deg[:] += 1")
    run_study(**MINE, study="a")
    run_study(**MINE, study="b")
    assert "warning" not in cli("report").err
    write_estimator("found.dod_deg[:] += 2")
    forget_modules()
    run_study(**MINE, study="b")
    assert "different versions of my_module.Mine" in cli("report").err


def test_a_colleagues_module_of_the_same_name_hides_nothing(cli):
    write_estimator("found.dod_deg[:] += 1")
    write_estimator("found.dod_deg[:] += 2", folder="theirs")
    Path("theirs/estimator/mine.yaml").unlink()
    write("theirs/estimator/theirs.yaml", "theirs: {_target_: my_module.Mine}")
    assert dod_bias() == 1
    forget_modules()
    sys.path.remove(str(Path("mine").resolve()))
    assert dod_bias(config_dir="theirs", estimator="theirs") == 2
    assert stored() == [("mine", 0, False), ("theirs", 0, False)]


HIDDEN = "found.dod_deg[:] += float(open('weights.txt').read())"


def test_rows_of_other_weights_are_never_mixed(cli, caplog):
    write_estimator(HIDDEN)
    write("weights.txt", "1")
    run_study("seed=0,1,2", **MINE)
    write("weights.txt", "3")
    assert dod_bias(trials=8) == 3
    assert (
        "mine no longer gives its stored results: trial 0 at 20 dB has moved by 2°" in caplog.text
    )
    assert stored() == [("mine", 0, False), ("mine", 1, True), ("mine", 2, True)]
    assert cli.csv("--superseded", "--where", "seed=0").rmse_dod_deg.round().sum() == 4

    # Now in doubt, it is checked although it lacks nothing; that casts no doubt on seed 0.
    assert dod_bias(seed=1) == 3
    assert stored() == [("mine", 0, False), ("mine", 1, False), ("mine", 2, True)]

    write("weights.txt", "1")
    assert dod_bias(trials=10) == 1
    assert len(list(Path("runs/trials/default").iterdir())) == 5  # the first series went on


@pytest.mark.parametrize(("shift", "is_noticed"), [("1e-7", False), ("1e-3", True)])
def test_rounding_is_no_change_but_a_tenth_of_the_error_is(cli, caplog, shift, is_noticed):
    write_estimator(HIDDEN)
    write("weights.txt", "0")
    run_study(**MINE)
    write("weights.txt", shift)
    run_study(**MINE | {"snr_db": [20, 30]})
    assert ("no longer gives" in caplog.text) == is_noticed


def test_trials_that_failed_for_want_of_a_file_are_not_kept_once_it_is_there(cli):
    write_estimator(HIDDEN)
    assert run_study(**MINE).failures[0] == 4
    write("weights.txt", "0")
    assert run_study(**MINE | {"trials": 6}).failures[0] == 0


def test_a_file_that_is_missing_today_replaces_no_good_rows(cli, caplog):
    write_estimator(HIDDEN)
    write("weights.txt", "1")
    run_study(**MINE)
    Path("weights.txt").rename("elsewhere.txt")
    with pytest.raises(InputError, match="mine"):
        run_study(**MINE | {"trials": 6})
    assert "no longer works: trial 0 at 20 dB now fails (FileNotFoundError" in caplog.text
    assert stored() == [("mine", 0, False)]
    assert cli.csv().failures.tolist() == [0]


def test_an_edit_that_no_digest_sees_is_caught_by_the_spot_check(cli):
    header = "import functools\nclass Hidden:\n    get = functools.partialmethod(lambda _: {})"
    for bias in (1, 2):
        write_estimator("found.dod_deg[:] += Hidden().get()", header=header.format(bias))
        forget_modules()
        assert dod_bias() == bias


@pytest.mark.slow
def test_a_random_estimator_is_extended_with_a_warning_unless_it_has_clearly_changed(cli, caplog):
    write_estimator(f"{HIDDEN} + 0.01 * np.random.randn()")
    np.random.seed(0)  # noqa: NPY002 - the plugin's habit
    write("weights.txt", "0")
    run_study(**MINE)
    before = stored_angles("runs")["mine", 20]
    run_study(**MINE | {"trials": 6})
    assert "does not repeat its estimates" in caplog.text
    np.testing.assert_array_equal(stored_angles("runs")["mine", 20][:, :4], before)
    write("weights.txt", "2")
    assert dod_bias(trials=8) == 2


class Surveyed(Scenario):
    def draw(self, rng, radar):
        angles = np.loadtxt("site.txt", ndmin=1)
        return Scene(angles, angles, np.zeros(1), np.ones(1))


def test_other_data_casts_doubt_on_every_estimator(cli, caplog):
    settings = MINE | {"config_dir": None, "scenario": Surveyed()}
    write("site.txt", "10")
    run_study(**settings | {"estimator": ["esprit", "music"]})
    write("site.txt", "20")
    run_study(**settings | {"estimator": "esprit", "trials": 6})
    assert "has other targets" in caplog.text
    music, esprit = sorted(read_study(Path("runs"), "default").current, key=lambda s: s.last_run)
    assert (music.older_code, esprit.older_code) == (("simulation",), ())
    assert music.data_version != esprit.data_version


@pytest.mark.slow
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


@pytest.mark.slow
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


def test_failures_for_want_of_an_options_file_go_once_it_is_there(cli):
    settings = MINE | {"config_dir": None, "estimator": Biased("weights.npy")}
    assert run_study(**settings).failures[0] == 4
    np.save("weights.npy", 1)
    assert run_study(**settings).failures[0] == 0


@dataclass(frozen=True)
class Chain(Estimator):
    steps: tuple

    def estimate(self, observation, n_targets):
        return self.steps[0].estimate(observation, n_targets)


def test_built_ins_among_the_options_make_no_setting_older_than_another(cli, monkeypatch):
    monkeypatch.setitem(
        revisions.BUILT_INS, "Music", replace(revisions.BUILT_INS["Music"], revision=2)
    )
    for step in (Esprit(), Music()):
        run_study(**MINE | {"config_dir": None, "estimator": {"mine": Chain((step,))}})
    assert stored() == [("mine", 0, False)] * 2


def test_a_built_in_in_a_list_keeps_the_description_that_it_had():
    released = {"steps": [{"_target_": "exp_radar.estimators.esprit.Esprit"}]}
    today = revisions.with_added_options(released)
    assert today["steps"] == [identity.describe(Esprit())] != released["steps"]
    assert revisions.without_added_options(today) == released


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
