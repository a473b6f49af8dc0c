import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy
from support import QUICK, mlflow_runs, write_estimator

from exp_radar.tracking.tracker import connect, local_uri

STUDY = ("trials=10", "snr_db=[-2.5,0,5]", "estimator=[esprit,ml]")


def history(client, run, name):
    return {
        metric.step: metric.value for metric in client.get_metric_history(run.info.run_id, name)
    }


def test_curves_params_and_artifacts_read_back(cli):
    cli("run", "-m", *STUDY, "radar.n_rx=6,10")
    assert [path.name for path in Path().iterdir()] == ["runs"]
    assert len(mlflow_runs()[1]) == 4
    client, (run,) = mlflow_runs(
        filter_string="params.estimator = 'ml' and params.`radar.n_rx` = '6'"
    )
    assert (run.info.run_name, run.info.status) == ("ml radar.n_rx=6", "FINISHED")
    expected = cli.csv("--where", "estimator=ml", "--where", "radar.n_rx=6")
    for name in ("snr_db", "rmse_deg", "crb_deg", "p_resolve", "seconds_per_trial", "failures"):
        assert history(client, run, name) == pytest.approx(
            dict(zip([-25, 0, 50], expected[name], strict=True))
        )
    assert 10 ** history(client, run, "log10_rmse_deg")[0] == pytest.approx(expected.rmse_deg[1])
    assert run.data.metrics["geomean_rmse_deg"] == pytest.approx(
        expected.rmse_deg.prod() ** (1 / 3)
    )
    artifacts = {artifact.path for artifact in client.list_artifacts(run.info.run_id)}
    assert {"config.yaml", "summary.csv", "tables.tex", "rmse.pdf", "resolution.png"} <= artifacts


@pytest.mark.slow
def test_repeats_extensions_kills_and_edits_leave_one_finished_run_each(cli, undrawn):
    study = (*write_estimator("pass"), *STUDY, "estimator=mine")
    cli("run", *study)
    client, (first,) = mlflow_runs()
    cli("run", *study)
    assert [run.info.run_id for run in mlflow_runs(run_view_type=3)[1]] == [first.info.run_id]

    client.set_tag(first.info.run_id, "note", "keep me")
    client.update_run(first.info.run_id, status="RUNNING")  # as a kill would leave it
    cli("run", *study, "trials=12")
    (second,) = mlflow_runs()[1]
    assert set(history(client, second, "trials").values()) == {12}
    assert second.data.tags["note"] == "keep me"

    write_estimator("found.dod_deg[:] += 1")
    del sys.modules["my_module"]
    cli("run", *study)
    (third,) = mlflow_runs()[1]
    assert third.data.metrics["bias_deg"] > 0.5
    assert sorted(run.info.status for run in mlflow_runs(run_view_type=3)[1]) == [
        "FINISHED",
        "FINISHED",
        "KILLED",
    ]


@pytest.mark.slow
def test_a_moved_store_shows_its_artifacts_and_a_lost_one_is_rebuilt(cli, undrawn):
    name, moved = "x' OR 1=1 --%", "déplacé 100% ?#"
    cli("run", *STUDY, f"study={name}")
    shutil.move("runs", moved)
    expected = cli.csv("--runs-dir", moved)
    client, runs = mlflow_runs(moved, name)
    assert "tables.md" in {artifact.path for artifact in client.list_artifacts(runs[0].info.run_id)}

    shutil.copytree(Path(moved, "trials"), "bare/trials")
    cli("track", "--runs-dir", "bare")
    rebuilt = {
        run.info.run_name: run.data.metrics["rmse_deg"] for run in mlflow_runs("bare", name)[1]
    }
    assert rebuilt == pytest.approx(
        expected[expected.snr_db == 5].set_index("estimator").rmse_deg.to_dict()
    )
    assert sorted(path.name for path in Path().iterdir()) == ["bare", moved]


@pytest.mark.parametrize("folder", ["./mlruns", "file:///data/mlruns"])
def test_a_folder_as_the_store_is_refused_with_what_to_use(cli, monkeypatch, folder):
    cli("run", *QUICK)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", folder)
    message = cli.error("track")
    assert f"MLFLOW_TRACKING_URI={folder} names a folder" in message
    assert message.endswith("(sqlite:///mlflow.db) or a server (http://HOST:5000)\n")
    assert [path.name for path in Path().iterdir()] == ["runs"]


def test_the_stores_uri_leads_the_installed_sqlalchemy_to_its_file(tmp_path):
    folder = tmp_path / "My Drive" / "100%20 é#"
    assert sqlalchemy.make_url(local_uri(folder)).database == str(folder / "mlflow.db")


def test_caveats_reach_mlflow_and_a_withdrawn_metric_leaves_it(cli, undrawn):
    one_at_endfire = "scenario.dod_deg=10", "scenario.doa_deg=90", "scenario.doppler=0.02"
    cli("run", *QUICK, *one_at_endfire, "track=true")
    client, (run,) = mlflow_runs()
    assert run.data.tags["caveats"] == cli.csv().caveats[0]
    assert "the CRB is infinite" in run.data.tags["caveats"]
    assert cli.csv("--tolerance-deg", 180).p_success[0] == 1 > cli.csv().p_success[0]

    # As release 0.1 logged it.
    for tag in ("caveats", "exp_radar.basis"):
        client.delete_tag(run.info.run_id, tag)
    client.log_metric(run.info.run_id, "p_resolve", 1.0)
    cli("track")
    (again,) = mlflow_runs()[1]
    assert not {"p_resolve", "crb_deg"} & again.data.metrics.keys()
    assert again.data.tags["caveats"] == run.data.tags["caveats"]


@pytest.mark.slow
def test_a_store_copied_from_the_cache_is_the_one_that_mlflow_makes(tmp_path, monkeypatch):
    def new_store(name):
        (folder := tmp_path / name).mkdir()
        with connect(folder, local_uri(folder)) as tracker:
            location = tracker.client.get_experiment("0").artifact_location
        assert location == (folder / "artifacts" / "0").as_uri()
        with closing(sqlite3.connect(folder / "mlflow.db")) as database:
            return database.execute("SELECT sql FROM sqlite_master").fetchall()

    cached = tmp_path / "blank.db"
    monkeypatch.setattr("exp_radar.tracking.blank_store._path", lambda: cached)
    cached.write_bytes(b"SQLite format 3\0, and then damaged")
    made = new_store("made")
    assert cached.stat().st_size > 10_000
    assert new_store("copied") == made
