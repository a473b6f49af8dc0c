"""The experiment that shows a study as curves, and the user's metrics in MLflow."""

import sys
from pathlib import Path

import numpy as np
import pytest
from saved_views import saved_view
from support import mlflow_runs, write

from exp_radar import run_study
from exp_radar.api.publish import track
from exp_radar.config.metric_files import find_metrics
from exp_radar.report.frame import Results
from exp_radar.results.store import read_study
from exp_radar.tracking import drawing

SWEEP = ("radar.n_rx=4,6", "estimator=[esprit,propagator]", "snr_db=0", "trials=4")
CURVES, ALL = "default (curves)", 3


def drawn(*overrides):
    table = run_study("estimator=esprit", "snr_db=0", "trials=3", "track=false", *overrides)
    curves = [(series, series.curve()) for series in read_study(Path("runs"), "default").current]
    return table, drawing.draw(Results.of(curves), {})


def first_chart(section, picture):
    """The x and y values of each curve."""
    (y,), x = section.charts[0].metrics, section.charts[0].x
    lines = {}
    for curve in picture.curves.values():
        if steps := sorted(step for metric, step in curve.values if metric == y):
            lines[curve.name] = [[curve.values[name, step] for step in steps] for name in (x, y)]
    return lines


def by_name(study=CURVES, **search):
    client, runs = mlflow_runs(study=study, **search)
    return client, {run.info.run_name: run for run in runs}


def history(client, run, name):
    metrics = client.get_metric_history(run.info.run_id, name)
    return [metric.value for metric in sorted(metrics, key=lambda metric: metric.step)]


def test_two_keys_and_several_snrs_give_a_section_for_each_cut(cli):
    phases = "hardware=coupling", "hardware.coupling.phase_deg=-30.5,0.25,10"
    table, picture = drawn(*phases, "code=ddma,random", "snr_db=[-2.5,5]")
    assert len(picture.sections) == 2 * 2 + 3 * 2 + 3 * 2
    assert [section.is_open for section in picture.sections[:4]] == [True, True, True, False]
    by_phase, by_code, by_snr = picture.sections[:3]

    assert "vs Phase of coupling (deg), DDMA code, SNR = 5 dB" in by_phase.title
    rows = table[(table.code == "ddma") & (table.snr_db == 5)]
    assert first_chart(by_phase, picture) == {
        "ESPRIT": [[-30.5, 0.25, 10], rows.rmse_deg.tolist()],
        "CRB (reference)": [[-30.5, 0.25, 10], rows.crb_deg.tolist()],
    }
    table = table[table["hardware.coupling.phase_deg"] == -30.5]
    assert by_code.charts[0].x == "Code - 1 DDMA - 2 random"
    errors = table.rmse_deg[table.snr_db == 5].tolist()
    assert first_chart(by_code, picture)["ESPRIT"] == [[1, 2], errors]
    errors = table.rmse_deg[table.code == "ddma"].tolist()
    assert first_chart(by_snr, picture)["ESPRIT"] == [[-2.5, 5], errors]

    assert by_code.title.startswith("⚠")
    assert "at 6 of 12 points: the front end's" in picture.curves["method esprit"].tags["caveats"]


@pytest.mark.slow
def test_an_estimators_own_option_is_an_axis_along_which_the_others_are_level(cli, monkeypatch):
    option = "estimator=[esprit,parafac]", "estimator.parafac.tolerance=1e-1,1e-9"
    table, picture = drawn(*option, "snr_db=[-10,0]")
    lines = first_chart(picture.sections[0], picture)
    errors = table[table.snr_db == 0].groupby("estimator").rmse_deg.apply(list)
    assert picture.sections[0].charts[0].x == "log10 of PARAFAC tolerance"
    assert lines["PARAFAC"] == [[-9, -1], errors["parafac"]]
    assert lines["ESPRIT"] == [[-9, -1], errors["esprit"] * 2]
    assert "PARAFAC (tolerance=0.1)" in first_chart(picture.sections[1], picture)

    monkeypatch.setattr(drawing, "MOST_CURVES", 3)
    picture = drawn(*option)[1]
    assert ([curve.name for curve in picture.curves.values()], picture.left_out) == (
        ["ESPRIT", "PARAFAC", "CRB"],
        1,
    )


def test_curves_follow_the_runs_and_keep_what_users_did_to_them(cli, undrawn):
    run_study(*SWEEP)
    client, runs = by_name("default")
    first = by_name()[1]
    assert first.keys() == {"ESPRIT", "Propagator", "CRB"}
    everywhere = [experiment.experiment_id for experiment in client.search_experiments()]
    for query in (
        "params.estimator != ''",
        "metrics.rmse_deg > 0",
        "tags.`exp_radar.series` != ''",
    ):
        assert len(client.search_runs(everywhere, query)) == len(runs) == 4

    client.update_run(first["ESPRIT"].info.run_id, name="baseline")
    client.set_tag(first["ESPRIT"].info.run_id, "mlflow.runColor", "#123456")
    client.delete_run(first["Propagator"].info.run_id)
    client.delete_run(runs["esprit radar.n_rx=4"].info.run_id)
    said = cli("run", "-m", *SWEEP, "radar.n_rx=8").err
    assert "curves deleted in MLflow, and left so until restored there: Propagator" in said
    curves = by_name()[1]
    assert curves.keys() == {"baseline", "CRB"}
    assert curves["baseline"].data.tags["mlflow.runColor"] == "#123456"
    assert history(client, curves["baseline"], "Receivers N") == [6, 8]
    assert len(mlflow_runs(study=CURVES, run_view_type=ALL)[1]) == 3

    client.restore_run(first["Propagator"].info.run_id)
    assert track(Path("runs"), "default").curves
    assert history(client, by_name()[1]["Propagator"], "Receivers N") == [4, 6, 8]

    client.delete_experiment(first["CRB"].info.experiment_id)
    assert track(Path("runs"), "default").curves is None
    cli("delete", "default", "--yes")
    assert [e.name for e in client.search_experiments(view_type=ALL)] == ["Default"]


@pytest.mark.slow
def test_a_logged_study_gains_the_new_view_and_a_users_metric(cli, undrawn):
    def write_metric(factor):
        write("mine/metric/worst.yaml", "worst: {_target_: my_metric.Worst}")
        write(
            "mine/my_metric.py",
            f"""
            from exp_radar import Metric
            class Worst(Metric):
                title = "Worst error (deg)"
                def compute(self, rows):
                    return {factor} * abs(rows.errors_deg).max()
            """,
        )
        sys.modules.pop("my_metric", None)

    study = "estimator=esprit", "snr_db=[-2.5,5]", "trials=4", "study=x"
    run_study(*study, "study=x (curves)")
    run_study(*study)
    (series,) = read_study(Path("runs"), "x").current
    worst = np.array([abs(series.rows(snr_db).errors_deg).max() for snr_db in (-2.5, 5)])
    client, (run,) = mlflow_runs(study="x")
    client.update_run(run.info.run_id, name="baseline")
    client.set_experiment_tag(run.info.experiment_id, "mlflow.sharedViewState.comparison", "{}")

    write_metric(1)
    run_study(*study, "metric=[worst]", config_dir="mine")
    assert history(client, run, "worst") == worst.tolist()
    charts = saved_view(client, "x", "comparison")["compareRunCharts"]
    assert charts[0]["selectedMetricKeys"] == ["rmse_deg", "crb_deg"]
    assert "worst" in {chart["metricKey"] for chart in charts}

    write_metric(2)
    track(Path("runs"), "x", find_metrics("mine"))
    run_study(*study, "estimator=propagator")
    assert history(client, by_name("x")[1]["baseline"], "worst") == (2 * worst).tolist()
    curve = by_name("x (curves) (2)")[1]["baseline"]  # another study has the first name
    assert history(client, curve, "Worst error in deg") == pytest.approx(2 * worst)
