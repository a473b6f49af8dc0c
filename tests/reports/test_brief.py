"""What a run prints fits a screen, and hides no caveat."""

from dataclasses import replace

import pandas as pd
import pytest
from support import QUICK

from exp_radar.metrics.caveats.caveat import RESOLUTION, Caveat
from exp_radar.report.brief import brief
from exp_radar.report.frame import Results
from exp_radar.results.store import read_study


def assert_fits(lines):
    assert len(lines) <= 42
    assert max(map(len, lines)) <= 100


def test_a_plain_run(cli):
    outcome = cli("run", "trials=2", "track=false")
    assert_fits((outcome.out + outcome.err).splitlines())
    rows = [line.split() for line in outcome.out.splitlines() if line.startswith("esprit")]
    assert len(rows[0]) == 1 + 9
    assert "exp-radar report default" in outcome.out


def test_a_long_sweep_says_each_thing_once(cli, monkeypatch):
    monkeypatch.setattr("exp_radar.api.study._LISTED_JOBS", 1)
    sweep = "seed=0,1", "scenario.doppler=[0.02,0.056]", "trials=1"
    messages = cli("run", "-m", *QUICK, *sweep).err.splitlines()
    assert_fits(messages)
    assert sum(line.startswith("warning") for line in messages) == 1
    assert [line for line in messages if "computed" in line] == [
        "2 jobs: computed 2 estimates, reused 0"
    ]


@pytest.mark.slow
def test_unrelated_studies_are_not_taken_for_a_sweep(cli):
    sweep = "experiment=monostatic,planar,orthogonal,passive", "estimator=[capon,music,ml]"
    lines = cli("run", "-m", *sweep, "trials=2", "snr_db=[0,10]", "track=false").out.splitlines()
    assert any(line.startswith("SNR (dB)") for line in lines)
    assert "DDMA" not in " ".join(lines)


def test_a_caveat_of_what_is_left_out_stays_visible(runs):
    stored = read_study(runs, "pulses").current
    results = Results.of([(s, s.curve([0])) for s in stored if s.settings["radar.n_pulses"] == 80])
    steps = [results.frame.assign(**{"radar.n_pulses": 1000 + step}) for step in range(32)]
    steps[1]["caveats"] = [(Caveat("this one is in doubt", RESOLUTION),)] * len(steps[1])
    many = replace(
        results, frame=pd.concat(steps, ignore_index=True).astype({"radar.n_pulses": object})
    )
    lines = [line.plain for line in brief(many)]
    assert_fits(lines)
    assert "This one is in doubt" in " ".join(lines)
    assert "Left out: " in lines[-1] + lines[-2]
