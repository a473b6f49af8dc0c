"""Ranges, fractions and names, as people type them."""

import unicodedata
from fractions import Fraction
from functools import partial

import pytest
from support import write

from exp_radar import InputError
from exp_radar.api.settings import compose
from exp_radar.config import notation, schema
from exp_radar.config.composer import Composer
from exp_radar.config.overrides import settle, spell

ONE = "estimator=esprit"


def planned(*overrides, multirun=False, folder=None):
    return [job.config for job in Composer(folder).plan([ONE, *overrides], multirun)]


def from_file(text, *overrides):
    write("mine/experiment/x.yaml", text)
    return [job.config for job in Composer("mine").plan(["experiment=x", *overrides], False)]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1:4", [1, 2, 3, 4]),
        ("-10:5:12", [-10, -5, 0, 5, 10]),
        ("0:0.1:0.3", [0, 0.1, 0.2, 0.3]),
        ("20 : -10 : −5", [20, 10, 0]),
        ("0.5:2", [0.5, 1.5]),
        ("5:5", [5]),
        ("0:1/3:1", [0, 1 / 3, 2 / 3, 1]),
        ("range(0, 0.9, 0.3)", [0, 0.3, 0.6]),
        ("range(3)", [0, 1, 2]),
        (["0:2", 7, "–1/2"], [0, 1, 2, 7, -0.5]),
        ([["1/2", 0], ["0:1"]], [[0.5, 0], [0, 1]]),
        ("−1e−3", -0.001),
        ("1:2:3:4", "1:2:3:4"),
        ("1e999999999:1", "1e999999999:1"),
    ],
)
def test_notation(text, values):
    assert notation.read("key", text) == values


def test_pythons_order_of_a_range_gets_a_warning(caplog):
    assert notation.read("key", "0:5:22") == [0, 5, 10, 15, 20]
    assert "WARNING" not in caplog.text
    assert notation.read("key", "-10:10:5") == [-10, 0]
    assert "is read as start:step:stop, so it ends at 0" in caplog.text


def test_a_file_the_command_line_and_python_read_numbers_alike(cli):
    typed = {
        "snr_db": "1:20",
        "trials": "010",
        "radar.tx_spacing": "1/4",
        "radar.rx_positions": "[0:0.5:1, 3/2]",
        "scenario.dod_deg": "−10:20:10",
        "scenario.doa_deg": "[−5, 2.5]",
    }
    configs = [
        *from_file("\n".join(f"{key}: {value}" for key, value in typed.items()), ONE),
        *planned(*(f"{key}={value}" for key, value in typed.items())),
        *compose(
            [ONE, "trials=010", "scenario.dod_deg=−10:20:10"],
            None,
            {
                "snr_db": "1:20",
                "radar": {"tx_spacing": Fraction(1, 4), "rx_positions": ["0:0.5:1", "3/2"]},
                "scenario": {"doa_deg": ["−5", 2.5]},
            },
        ),
    ]
    assert len(configs) == 3
    for study in (config.build_study() for config in configs):
        settings = study.series["esprit"].settings
        assert (study.snr_db, study.trials) == (tuple(range(1, 21)), 10)
        assert settings["radar.tx_spacing"] == 0.25
        assert list(study.simulator.radar.rx.positions) == [0, 0.5, 1, 1.5]
        assert settings["scenario.dod_deg"] == [-10, 10]
        assert settings["scenario.doa_deg"] == [-5, 2.5]
    with pytest.raises(InputError, match="trials takes one number, and 1:20 is a range"):
        from_file("trials: 1:20")


@pytest.mark.parametrize(
    ("typed", "sweeping", "for_hydra"),
    [
        ("snr_db=range(-10,10,5)", False, "[-10,-5,0,5]"),
        ("snr_db=range(0,0.9,0.3)", False, "[0,0.3,0.6]"),
        ("snr_db=[range(0,2),7]", False, "[0,1,7]"),
        ("snr_db=range(−10,10,5)", True, "range(-10,10,5)"),
        ("seed=0:1,7", True, "0,1,7"),
        ("seed=sort(range(120,30,-40))", True, "40,80,120"),
        ("seed=sort(sweep=range(0,10,6),reverse=true)", True, "6,0"),
        ("seed=sort(2:-1:1)", True, "1,2"),
        ("radar.tx_spacing=1/2,1/4", True, "0.5,0.25"),
        ("study=choice(1.10,'a,b')", True, "'1.10','a,b'"),
        ("study=f(a,b),é", True, "'f(a,b)','é'"),
        ("study=range(far)", False, "'range(far)'"),
        ("study=1:20,b", False, "'1:20,b'"),
        ("objective_estimator=1.10", False, "'1.10'"),
    ],
)
def test_what_hydra_is_given(typed, sweeping, for_hydra):
    takes = partial(schema.takes, target_of=lambda key: None)
    settled = settle(spell(typed, sweeping, loader=None), takes, sweeping, sweeping)
    assert settled.partition("=")[2] == for_hydra


def test_a_range_sweeps_a_key_that_takes_a_number(cli):
    lists = "radar.tx_positions=0:2", "snr_db=0:5:10", "scenario.dod_deg=sort([3,1/2])"
    configs = planned("scenario.power_db=0:3:3", *lists, multirun=True)
    assert [config.scenario["power_db"] for config in configs] == [0, 3]
    assert configs[1].radar["tx_positions"] == [0, 1, 2]
    assert (configs[1].snr_db, configs[1].scenario["dod_deg"]) == ((0, 5, 10), [0.5, 3])
    sweep = "hydra: {mode: MULTIRUN, sweeper: {params: {seed: 1:2, study: 1.10, +hardware: none}}}"
    assert [(c.seed, c.study) for c in from_file(sweep, ONE)] == [(1, "1.10"), (2, "1.10")]


def test_a_name_in_a_file_stays_as_typed(cli):
    names = ["1.10", "010", "no", "1e3", "2024-01-05", "12:30"]
    for name in names:
        write(f"mine/estimator/{name}.yaml", f"{name}: {{_target_: exp_radar.estimators.Esprit}}")
    text = f"study: 010\nobjective_estimator: no\nruns_dir: 1e3\nestimator: [{', '.join(names)}]"
    (config,) = from_file(text)
    assert (config.study, config.objective_estimator, config.runs_dir) == ("010", "no", "1e3")
    assert list(config.plugins("estimator")) == names


def test_a_plugins_options_are_read_by_their_types(cli):
    write(
        "mine/options.py",
        """
        from exp_radar.estimators import Esprit
        class Mine(Esprit):
            def __init__(self, label: str, when: str, grid, quoted, on: bool, old="a"):
                vars(self).update(label=label, when=when, grid=grid, quoted=quoted, on=on, old=old)
        """,
    )
    options = "label: 1.10, when: 12:30, grid: 1:3, quoted: '1:3', 'on': no, old: 1/2"
    write("mine/estimator/mine.yaml", f"mine: {{_target_: options.Mine, {options}}}")
    overrides = ["label=2.50", "when=1/2", "grid=[1/2,2:3]"]

    def read(*overrides):
        config = Composer("mine").compose(["estimator=mine", *overrides])
        return list(vars(config.plugins("estimator")["mine"]).values())

    assert read() == ["1.10", "12:30", [1, 2, 3], "1:3", False, "1/2"]
    assert read(*(f"estimator.mine.{o}" for o in overrides))[:3] == ["2.50", "1/2", [0.5, 2, 3]]


def test_a_file_chooses_by_name(cli):
    text = """
        experiment: paper_rmse
        estimator: [esprit, parafac]
        estimator.parafac.tolerance: 1e-3
        hardware: gain_phase
        scenario: close
        scenario.power_db: 3
        """
    (config,) = from_file(text)
    assert list(config.estimator) == ["esprit", "parafac"]
    assert config.estimator["parafac"]["tolerance"] == 1e-3
    assert list(config.hardware) == ["gain_phase"]
    assert (config.choices["scenario"], config.choices["signal"]) == ("close", "paper")
    assert (config.scenario["dod_deg"], config.scenario["power_db"]) == ([20, 21], 3)
    assert list(from_file("estimator: [esprit, music]", "estimator=ml")[0].estimator) == ["ml"]


@pytest.mark.parametrize(("on_disk", "typed"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_a_files_name_may_have_accents_and_capitals(cli, on_disk, typed):
    write(f"mine/experiment/{unicodedata.normalize(on_disk, 'résolution')}.YAML", "trials: 7")
    name = unicodedata.normalize(typed, "résolution")
    assert planned(f"experiment={name}", folder="mine")[0].trials == 7
    assert compose([ONE, "experiment=glob(ré*)"], "mine", {})[0].trials == 7
    assert "résolution" in cli("list", "-cd", "mine").out
