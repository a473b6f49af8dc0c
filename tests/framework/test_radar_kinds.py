"""Monostatic, planar, orthogonal-waveform and passive radars, from the config to the record."""

import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import QUICK, ROOT, rows_of, write_estimator

from exp_radar import Estimate, Estimator, catalog, run_study
from exp_radar.config.composer import Composer
from exp_radar.estimators import Esprit, MaximumLikelihood
from exp_radar.results.caveats import caveats_of

MONOSTATIC = "radar.geometry=monostatic radar.n_tx=3 radar.tx_spacing=2 radar.n_rx=4"
PLANAR = "radar.geometry=monostatic radar.n_tx=2 radar.rx_positions=[[0,0],[0.5,0],[0,0.5],[1,1]]"
PLANAR += " scenario.elevation_deg=[10,-5]"
ORTHOGONAL = "signal=orthogonal radar.n_tx=3 radar.n_rx=4 radar.n_pulses=20"
PASSIVE = "signal=orthogonal radar.n_tx=1 radar.n_pulses=20 scenario.fluctuation=swerling2"
KINDS = {"monostatic": MONOSTATIC, "planar": PLANAR, "orthogonal": ORTHOGONAL, "passive": PASSIVE}


def study_of(overrides):
    return Composer().compose(overrides.split()).build_study()


@pytest.mark.parametrize(
    ("kind", "angles", "bound", "format_version"),
    [
        ("monostatic", ["doa"], "exact", 2),
        ("planar", ["doa", "elevation"], "exact", 2),
        ("orthogonal", ["dod", "doa"], "deterministic", 1),
        ("passive", ["doa"], "stochastic", 2),
    ],
)
def test_a_radar_stores_and_reports_its_own_angles(cli, kind, angles, bound, format_version):
    study = *QUICK, "estimator=ml", *KINDS[kind].split()
    cli("run", *study)
    assert "computed 2 estimates, reused 8" in cli("run", *study, "trials=10").err
    (row,) = cli.csv().to_dict("records")
    stored = pd.read_parquet(next(Path("runs/trials").glob("*/*/snr_0.0")))
    squares = []
    for angle in ("dod", "doa", "elevation"):
        assert (f"{angle}_deg" in stored) == (angle in angles)
        assert (
            np.isfinite([row[f"rmse_{angle}_deg"], row[f"crb_{angle}_deg"]]).tolist()
            == [angle in angles] * 2
        )
        if angle in angles:
            squares.append(np.stack(stored[f"{angle}_deg"] - stored[f"true_{angle}_deg"]) ** 2)
    assert row["rmse_deg"] == pytest.approx(np.sqrt(np.mean(squares)))
    assert 0.5 < row["rmse_over_crb"] < 1.5
    assert row["bound"] == bound
    header = json.loads(next(Path("runs/trials").rglob("series.json")).read_text())
    assert header["format_version"] == format_version
    assert ("DOD" in cli("replay", *study).out) == ("dod" in angles)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_noise_and_hardware_error_works_on_every_radar(kind):
    base = study_of(f"estimator=ml {KINDS[kind]}")
    clean = rows_of(MaximumLikelihood(), base.simulator, 30, 2)
    choices = [f"{g}={name}" for g in ("noise", "hardware") for name in catalog.files(g)]
    # With no code, or one on its states, a shifter changes nothing unless it has errors.
    for choice in set(choices) - {"noise=white", "hardware=none"}:
        if "phase_shifter" in choice:
            choice += " hardware.phase_shifter.state_phase_std_deg=3"
        study = study_of(f"estimator=ml {KINDS[kind]} {choice}")
        rows = rows_of(MaximumLikelihood(), study.simulator, 30, 2)
        assert np.abs(rows.errors_deg).max() < 10, choice
        assert not np.array_equal(rows.errors_deg, clean.errors_deg), choice
        assert np.isfinite(rows.bounds_deg).all(), choice


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("radar.rx_positions=[[0,0],[0.5,0.5]]", "set radar.geometry=monostatic"),
        ("radar.geometry=mono", "choose from: bistatic, monostatic"),
        ("radar.rx_positions=[[0,0],0.5]", "radar.rx_positions"),
        ("radar.rx_positions=[[0,0,0],[1,1,1]]", "radar.rx_positions"),
        (f"{PASSIVE} radar.rx_positions=[[0,0],[0,0.5]]", "no extent along x"),
        ("radar.n_tx=1", "signal=orthogonal"),
        ("scenario.elevation_deg=5", "needs a planar array"),
        (f"{PLANAR} scenario.elevation_deg=[1,2,3]", "3 values for 2 targets"),
        (f"{PLANAR} estimator=esprit", "does not estimate elevation"),
        (f"{ORTHOGONAL} code=tdm", "no slow-time code"),
        (f"{ORTHOGONAL} frontend.window=hann", "no front end"),
        (f"{ORTHOGONAL} scenario.correlation=0.5", "needs Gaussian sources"),
        (f"{PASSIVE} scenario.correlation=2", "between 0 and 1"),
        (f"{PASSIVE} signal.bound=stochastic noise=clutter", "needs independent snapshots"),
    ],
    ids=lambda value: value[-30:],
)
def test_what_cannot_be_is_refused_with_the_reason(cli, overrides, words):
    assert words in cli.error("run", *overrides.split())


def test_the_user_can_ask_for_either_bound(cli):
    table = run_study(
        *PASSIVE.split(),
        "signal.bound=deterministic,stochastic",
        *QUICK,
        "estimator=ml",
        "snr_db=-10",
        "trials=40",
    )
    assert table.bound.tolist() == ["deterministic", "stochastic"]
    assert table.crb_deg[1] > 1.2 * table.crb_deg[0]
    steady = study_of(f"{ORTHOGONAL} signal.bound=stochastic").series["ml"]
    assert steady.bound == "reference only (sources not declared Gaussian)"


class OneAngle(Estimator):
    """Returns the one angle, and no DOD."""

    def estimate(self, observation, n_targets):
        found = MaximumLikelihood().estimate(observation, n_targets)
        return Estimate(doa_deg=found.doa_deg)


def test_a_bistatic_method_on_a_monostatic_radar_is_scored_on_its_doa_and_says_so():
    one = study_of(f"estimator=esprit {MONOSTATIC}")
    two = study_of(
        f"estimator=esprit {MONOSTATIC} radar.geometry=bistatic scenario.dod_deg=[-15,20]"
    )
    rows, apart = (rows_of(Esprit(), study.simulator, 10, 20) for study in (one, two))
    np.testing.assert_array_equal(rows.doa_deg, apart.doa_deg)
    # Its DOD lies in a grating lobe, which is no error of the one angle's.
    assert apart.outlier.all()
    assert not rows.outlier.any()
    assert "scored on its DOA" in str(caveats_of(one.series["esprit"], rows))
    assert not rows_of(OneAngle(), one.simulator, 10, 2).failed.any()


def test_a_saved_trial_is_read_back_unless_its_waveforms_are_orthogonal(cli):
    for kind in ("monostatic", "planar", "passive"):
        cli("replay", "estimator=ml", "snr_db=30", *KINDS[kind].split(), "--save", f"{kind}.npz")
    targets = json.loads(cli("estimate", "monostatic.npz", "--json").out)["targets"]
    assert sorted(target["doa_deg"] for target in targets) == pytest.approx([-15, 20], abs=0.05)
    assert {target["dod_deg"] for target in targets} == {None}
    assert len(json.loads(cli("estimate", "planar.npz", "--json").out)["targets"]) == 2
    assert "no signal=orthogonal" in cli.error("estimate", "passive.npz")


def test_a_sweep_over_the_geometry_names_both(cli):
    cli("run", "-m", *QUICK, "radar.geometry=bistatic,monostatic")
    assert cli.csv()["radar.geometry"].tolist() == ["bistatic", "monostatic"]


def test_check_tries_a_plugin_on_the_radar_that_is_given(cli):
    folder = write_estimator("assert observation.radar.n_tx > 1, 'no transmitters'")
    assert "1 of 1 plugins" in cli("check", *folder, "mine").out
    assert "1 of 1 plugins" in cli("check", *folder, "mine", *MONOSTATIC.split()).out
    assert "FAIL estimator=mine" in cli("check", *folder, *PASSIVE.split()[:2], code=1).out


def test_one_receiver_skips_the_methods_that_cannot_use_the_transmit_array(cli):
    methods = "estimator=[esprit,unitary_esprit,propagator,parafac,polyphase,music,ml]"
    radar = "radar.geometry=monostatic", "radar.n_rx=1"
    assert cli("run", *QUICK, methods, *radar, "snr_db=20").err.count("receivers alone") == 5
    table = cli.csv()
    assert table.estimator.tolist() == ["music", "ml"]
    assert (table.rmse_deg < 4 * table.crb_deg).all()


def test_the_learned_example_trains_on_other_trials_and_is_compared(cli):
    folder = ROOT / "examples" / "learned"
    sys.path.insert(0, str(folder))
    training = runpy.run_path(str(folder / "train.py"))
    table = run_study("experiment=learned", config_dir=folder, snr_db=10, trials=40, track=False)
    assert training["SEED"] != Composer(folder).compose(["experiment=learned"]).seed
    errors = table.set_index("estimator").rmse_deg
    assert errors["ml"] < errors["network"] < 2
    assert "1 of 1 plugins" in cli("check", "--config-dir", folder).out
