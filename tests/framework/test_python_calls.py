"""`simulate`, and plugins that are named in a dict."""

from pathlib import Path

import numpy as np
import pytest
from support import write, write_estimator

from exp_radar import InputError, run_study
from exp_radar.api.settings import compose
from exp_radar.api.simulate import simulate
from exp_radar.estimators import Esprit
from exp_radar.results.store import read_study

SEEN = []


class Spy(Esprit):
    def estimate_batch(self, observations, n_targets):
        SEEN.append(observations.restored)
        return super().estimate_batch(observations, n_targets)


@pytest.mark.parametrize("signal", ["physical", "paper"])
def test_simulate_gives_what_a_run_saw_and_writes_nothing(cli, signal):
    arguments = "scenario=random", f"signal={signal}", "noise=correlated"
    settings = {"snr_db": 1 / 3, "trials": 6, "seed": 4, "estimator": {"spy": Spy()}}
    scene, observation = simulate(*arguments, **settings)
    assert not list(Path().iterdir())

    run_study(*arguments, **settings, track=False)
    assert np.array_equal(SEEN[-1], observation.restored)
    (series,) = read_study(Path("runs"), "default").current
    rows = series.rows(*series.snr_points())
    assert np.array_equal(rows.true_doa_deg, scene.doa_deg)

    later, part = simulate(*arguments, **settings | {"trials": np.array([5, 2])})
    assert np.array_equal(part.restored, observation.restored[[5, 2]])
    assert np.array_equal(later.gain, scene.gain[[5, 2]])


@pytest.mark.parametrize(
    ("overrides", "settings", "message"),
    [
        ([], {}, "takes one SNR, and snr_db holds 9"),
        (["radar.n_pulses=40,80"], {"snr_db": 0}, "a sweep of 2"),
        ([], {"snr_db": 0, "trials": 200_000}, r"in parts, as in trials=range\(0, 167772\)"),
        ([], {"snr_db": 0, "trials": [3, -1]}, "trials holds -1"),
        ([], {"snr_db": 0, "trials": [0.5]}, "trials holds 0.5"),
        ([], {"snr_db": 0, "trials": range(0)}, "at least 1"),
    ],
)
def test_simulate_refuses_what_is_not_one_batch(overrides, settings, message):
    with pytest.raises(InputError, match=message):
        simulate(*overrides, **settings)


def test_a_dict_names_built_ins_whose_options_can_then_be_swept():
    methods = {"ml": "ml", "short": "ml", "ESPRIT [1.2]": "esprit", "object": Esprit()}
    overrides = ["estimator.short.max_iterations=1:2", "estimator.ml.oversampling=3"]
    hardware = {"mutual": "coupling", "nothing": "none"}
    configs = compose(overrides, None, {"estimator": methods, "hardware": hardware})
    for iterations, config in zip((1, 2), configs, strict=True):
        built = config.plugins("estimator")
        assert built.keys() == methods.keys()
        assert (built["short"].max_iterations, built["short"].oversampling) == (iterations, 2)
        assert (built["ml"].max_iterations, built["ml"].oversampling) == (100, 3)
        assert built["ESPRIT [1.2]"] == Esprit()
        assert list(config.plugins("hardware")) == ["mutual"]
    with pytest.raises(InputError, match="did you mean 'esprit'"):
        compose([], None, {"estimator": {"x": "espirt"}})


def test_a_dict_names_the_users_files(cli):
    write_estimator("")
    write("mine/estimator/mine.yaml", "mine: {_target_: my_module.Mine, shift: '${seed}'}")
    sweep = "hydra: {mode: MULTIRUN, sweeper: {params: {estimator.a.shift: '1,2'}}}"
    write("mine/experiment/own.yaml", f"# @package _global_\n{sweep}")
    settings = {"estimator": {"a": "mine"}, "snr_db": 60, "trials": 2, "track": False}
    table = run_study("seed=3", config_dir="mine", **settings)
    assert table.estimator.tolist() == ["a"]
    assert table.rmse_dod_deg[0] == pytest.approx(3, abs=0.05)
    with pytest.raises(InputError, match=r"sweep of estimator\.a would be lost"):
        run_study("experiment=own", config_dir="mine", **settings)
