"""Several folders, and their users, on one real MLflow server."""

import getpass
import os
import shutil
import socket
import sys
import threading
from contextlib import suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest
from mlflow import MlflowClient
from saved_views import saved_view
from support import ROOT, free_port, is_listening, mlflow_runs, process, wait_until, write_estimator

from exp_radar import run_study

SMALL = ("trials=4", "snr_db=0", "estimator=esprit")
DELETED, ALL = 2, 3


class Relay(BaseHTTPRequestHandler):
    """Passes requests on to MLflow, but for those whose path holds a key of `server.faults`."""

    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        fault = next((f for part, f in self.server.faults.items() if part in self.path), None)
        if fault == "hang":
            self.server.hung.append(self.path)
            self.server.released.wait()
        if fault:
            status, content = (200, fault) if isinstance(fault, bytes) else (403, b"refused")
        else:
            mlflow = HTTPConnection("127.0.0.1", self.server.mlflow_port)
            mlflow.request(self.command, self.path, body, dict(self.headers))
            answer = mlflow.getresponse()
            status, content = answer.status, answer.read()
        with suppress(OSError):  # the client has given up
            self.send_response(status)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

    do_GET = do_POST = do_PUT = do_DELETE = relay

    def log_message(self, *_):
        pass


class Team:
    """The server as one test sees it, with a study of its own."""

    def __init__(self, cli, port, study):
        self.cli, self.study, self.uri = cli, study, f"http://127.0.0.1:{port}"

    def run(self, *overrides):
        run_study(*SMALL, f"study={self.study}", *overrides)

    def messages(self, *overrides):
        return self.cli("run", *SMALL, f"study={self.study}", *overrides).err

    def runs(self, view=1):
        self.client, runs = mlflow_runs(study=self.study, uri=self.uri, run_view_type=view)
        return sorted(runs, key=lambda run: run.info.start_time)

    def ids(self, view=1):
        return [run.info.run_id for run in self.runs(view)]

    def shown(self):
        """Each active run's folder, name and number of trials."""
        return sorted(
            (Path(tags["mlflow.source.name"]).name, run.info.run_name, run.data.metrics["trials"])
            for run in self.runs()
            for tags in [run.data.tags]
        )

    def curves(self, view=1):
        return mlflow_runs(study=f"{self.study} (curves)", uri=self.uri, run_view_type=view)[1]

    def drawn(self, runs_dir):
        """The folder and name of each curve in the view that `ui` prints for a folder."""
        query = urlsplit(self.cli("ui", "--runs-dir", runs_dir).out.split()[0].replace("#", ""))
        (key,) = parse_qs(query.query)["viewStateShareKey"]
        study = f"{self.study} (curves)"
        search = saved_view(self.client, study, key)["searchFilter"]
        runs = mlflow_runs(study=study, uri=self.uri, filter_string=search)[1]
        return sorted((Path(r.data.tags["mlflow.source.name"]).name, r.info.run_name) for r in runs)

    def files(self, run_id):
        return {artifact.path for artifact in self.client.list_artifacts(run_id)}

    def forget_owners(self):
        """Leave the runs as release 0.1 logs them."""
        for run in self.runs():
            for tag in ("exp_radar.owner", "exp_radar.name", "mlflow.user"):
                if tag in run.data.tags:
                    self.client.delete_tag(run.info.run_id, tag)
        for path in Path().glob("*/trials/.mlflow_owner.json"):
            path.unlink()


@pytest.fixture(scope="module")
def mlflow_port(tmp_path_factory):
    port, home = free_port(), tmp_path_factory.mktemp("server")
    server = "server", "--host", "127.0.0.1", "--port", port, "--workers", 1
    store = "--backend-store-uri", f"sqlite:///{home}/server.db"
    environment = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    options = {"cwd": home, "env": environment, "stdout": None, "stderr": None}
    with process(sys.executable, "-m", "mlflow", *server, *store, **options):
        wait_until(lambda: is_listening(port))
        yield port


@pytest.fixture
def team(cli, undrawn, mlflow_port, monkeypatch, request):
    team = Team(cli, mlflow_port, request.node.name)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", team.uri)
    return team


@pytest.fixture
def runs_alone(monkeypatch):
    """Without the experiment of curves, which doubles the requests of each update."""
    monkeypatch.setattr("exp_radar.tracking.mirror._update_curves", lambda *_: None)


@pytest.fixture
def relay(team, mlflow_port, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as relay:
        relay.mlflow_port, relay.faults, relay.hung = mlflow_port, {}, []
        relay.released = threading.Event()
        threading.Thread(target=relay.serve_forever, args=[0.01]).start()
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{relay.server_port}")
        yield relay
        relay.released.set()
        relay.shutdown()


def test_colleagues_change_and_delete_only_their_own_runs(team, cli, monkeypatch):
    for user in ("ada", "bob"):
        monkeypatch.setenv("LOGNAME", user)
        team.run(f"runs_dir={user}")
    first, bobs = team.runs()
    assert [run.info.user_id for run in (first, bobs)] == ["ada", "bob"]
    by_hand = team.client.create_run(first.info.experiment_id).info.run_id

    monkeypatch.setenv("LOGNAME", "ada")
    team.run("runs_dir=ada", "trials=6")
    *kept, second = team.ids()
    assert kept == [bobs.info.run_id, by_hand]
    assert cli("ui", "--runs-dir", "ada").out.startswith(team.uri)
    for user in ("ada", "bob"):
        assert team.drawn(user) == [(user, "CRB"), (user, "ESPRIT")]

    said = cli("delete", team.study, "--runs-dir", "ada", "--yes").err
    assert f"MLflow runs: 1 in {team.uri} (others' runs stay: 2)" in said
    assert team.ids() == kept
    assert [run.info.user_id for run in team.curves()] == ["bob", "bob"]
    assert team.files(first.info.run_id) == team.files(second) == set()
    assert {"config.yaml", "tables.tex"} <= team.files(bobs.info.run_id)
    team.run("runs_dir=ada")
    assert len(team.ids()) == 3
    assert not list(Path().glob("*/mlflow.db"))


@pytest.mark.slow
def test_a_folder_keeps_its_runs_when_moved_and_a_copy_does_not_take_them(team, cli, monkeypatch):
    team.run()
    Path("runs").rename("moved")
    team.run()  # another folder, at the old path
    team.run("runs_dir=moved", "trials=5")
    assert team.shown() == [("moved", "esprit", 5), ("runs", "esprit", 4)]

    shutil.copytree("moved/trials", "rebuilt/trials")
    shutil.rmtree("moved")
    team.run("runs_dir=rebuilt", "trials=6")
    assert team.shown() == [("rebuilt", "esprit", 6), ("runs", "esprit", 4)]

    before = team.ids(ALL)
    shutil.copytree("rebuilt", "copy")
    cli("track", "--runs-dir", "copy")
    assert team.ids(ALL) == before
    assert team.drawn("copy") == [("rebuilt", "CRB"), ("rebuilt", "ESPRIT")]
    team.run("runs_dir=copy", "trials=7")
    assert [trials for *_, trials in team.shown()] == [7, 6, 4]

    # On a colleague's machine, the original is out of sight.
    shutil.copytree("rebuilt", "bobs")
    Path("rebuilt").rename("far away")
    monkeypatch.setenv("LOGNAME", "bob")
    cli("delete", team.study, "--runs-dir", "bobs", "--yes")
    assert [trials for *_, trials in team.shown()] == [7, 6, 4]


@pytest.mark.slow
def test_runs_of_the_release_are_told_from_a_colleagues_by_their_trials(team, cli, runs_alone):
    team.run("runs_dir=bob")
    team.run("estimator=[esprit,propagator]")
    bobs = team.ids()[0]
    mine = {run.info.run_name: run.info.run_id for run in team.runs()[1:]}
    team.forget_owners()
    team.client.update_run(mine["propagator"], name="propagator (best)")

    team.run("trials=6")
    active = {run.info.run_id: run.info.run_name for run in team.runs()}
    assert list(active.values()) == ["esprit", "propagator (best)", "esprit"]
    assert list(active)[:2] == [bobs, mine["propagator"]]
    assert "exp_radar.owner" not in team.client.get_run(bobs).data.tags

    # The release, at a colleague's, replaces my run and copies its tags.
    replaced = team.runs()[-1]
    tags = replaced.data.tags | {"exp_radar.content": "theirs"}
    theirs = team.client.create_run(replaced.info.experiment_id, tags=tags).info.run_id
    team.client.delete_run(replaced.info.run_id)
    cli("track")
    assert team.ids()[:3] == [bobs, mine["propagator"], theirs]
    assert team.runs()[3].data.metrics == replaced.data.metrics


def test_a_study_of_the_release_keeps_its_runs_and_its_users_deletions(team, cli):
    shutil.copytree(ROOT / "tests/data/format_1/trials", "runs/trials")
    cli("track")
    team.study = "stored"
    digests = {
        r.data.tags["exp_radar.series"]: r.data.tags["exp_radar.content"] for r in team.runs()
    }
    assert digests == {
        "c359e93cc38a": "8618b72c4c30",
        "a34e29243cf9": "37861edcbde0",
    }  # as released

    team.forget_owners()
    kept, deleted = team.ids()
    team.client.delete_run(deleted)
    cli("track")
    assert (team.ids(), team.ids(DELETED)) == ([kept], [deleted])
    assert team.runs()[0].data.tags["mlflow.user"] == getpass.getuser()


def test_what_users_do_to_runs_stands(team, cli, runs_alone):
    both = "estimator=[esprit,propagator]"
    team.run(both, "radar.n_rx=6")
    ids = {run.info.run_name: run.info.run_id for run in team.runs()}
    added = {"paper": "yes", "mlflow.note.content": "Fig. 3", "mlflow.runColor": "#123456"}
    for key, value in added.items():
        team.client.set_tag(ids["esprit"], key, value)
    team.client.update_run(ids["esprit"], name="baseline")
    team.client.delete_run(ids["propagator"])

    assert "left so until restored there: propagator" in cli("track").err
    team.run(both, "radar.n_rx=6", "trials=6")
    (run,) = team.runs()
    assert (run.info.run_name, run.data.metrics["trials"]) == ("baseline", 6)
    assert added.items() <= run.data.tags.items()

    team.client.restore_run(ids["propagator"])
    team.run(both)
    names = ["baseline", "esprit radar.n_rx=10", "propagator radar.n_rx=10"]
    assert [name for _, name, _ in team.shown()] == [*names, "propagator radar.n_rx=6"]

    for run_id in team.ids():
        team.client.delete_run(run_id)
    team.run("force=true")
    assert team.shown() == [("runs", "esprit radar.n_rx=10", 4)]


@pytest.mark.slow
def test_a_renamed_experiment_is_followed_and_a_deleted_one_stays_deleted(team, cli):
    team.run()
    study, experiment = team.study, team.runs()[0].info.experiment_id
    team.client.rename_experiment(experiment, "chapter 4")
    team.run("trials=6")
    assert team.client.get_experiment_by_name(study) is None

    team.client.rename_experiment(experiment, study)
    team.client.delete_experiment(experiment)
    assert f"mlflow experiments restore -x {experiment}" in team.messages("trials=7")
    assert cli("ui").out.strip() == team.uri
    assert not team.curves()

    cli("delete", study, "--yes")
    team.run()
    team.study = f"{study} (2)"
    assert team.shown() == [("runs", "esprit", 4)]


@pytest.mark.slow
def test_runs_whose_trials_are_gone_do_not_stay_active(team, cli):
    team.run("runs_dir=bob")
    team.run("estimator=[esprit,propagator]")
    (folder,) = Path("runs/trials").glob("*/propagator-*")
    shutil.rmtree(folder)
    cli("track")
    assert team.shown() == [("bob", "esprit", 4), ("runs", "esprit", 4)]
    shutil.rmtree(folder.parent)
    assert "its trials are gone" in cli.error("track")
    assert team.shown() == [("bob", "esprit", 4)]
    assert len(team.curves()) == 2


@pytest.mark.slow
def test_results_of_older_code_stay_and_are_marked(team, cli):
    def run_mine(body, *overrides):
        write_estimator(body)
        sys.modules.pop("my_module", None)
        run_study(*SMALL, f"study={team.study}", *overrides, config_dir="mine")

    def marks():
        return {
            run.info.run_name: (tags.get("older_code"), tags["headline_snr_db"])
            for run in team.runs()
            for tags in [run.data.tags]
        }

    run_mine("pass", "estimator=[mine,esprit]", "snr_db=[0,5,10]")
    before = team.ids()
    run_mine("found.dod_deg[:] += 1", "estimator=mine", "seed=1")
    assert team.ids()[:2] == before
    assert marks()["mine seed=0 (older code)"] == ("estimator", "0, 5, 10")
    (curve,) = (run for run in team.curves() if run.info.run_name == "mine")
    assert "older" in curve.data.tags["caveats"]

    run_mine("found.dod_deg[:] += 1", "estimator=mine", "snr_db=[0,5]")
    assert marks() == {
        "esprit seed=0": (None, "0, 5"),
        "mine seed=0": (None, "0, 5"),
        "mine seed=0 (older code)": ("estimator", "10"),
        "mine seed=1": (None, "0"),
    }

    run_mine("pass", "estimator=mine", "snr_db=[0,5,10]")
    assert marks() == {
        "esprit seed=0": (None, "0, 5, 10"),
        "mine seed=0": (None, "0, 5, 10"),
        "mine seed=1 (older code)": ("estimator", "0"),
    }


def test_a_server_that_is_down_loses_nothing_and_catches_up(team, cli, monkeypatch):
    with socket.socket() as closed, monkeypatch.context() as patch:
        closed.bind(("127.0.0.1", 0))
        patch.setenv(
            "MLFLOW_TRACKING_URI", f"http://ada:secret@127.0.0.1:{closed.getsockname()[1]}"
        )
        warning = team.messages()
        assert "No trial is lost" in warning
        assert "secret" not in warning
        assert "untouched" in cli.error("delete", team.study, "--yes")
    cli("track")
    assert team.shown() == [("runs", "esprit", 4)]


def test_a_server_that_hangs_is_waited_for_once_in_a_command(team, relay, cli, monkeypatch):
    monkeypatch.setattr("exp_radar.tracking.deadline._ANSWER_SECONDS", 0.3)
    relay.faults["/"] = "hang"
    said = cli("run", "-m", *SMALL, "study=one,two,three").err
    assert said.count("No trial is lost") == 3
    wait_until(lambda: relay.hung)
    assert len(relay.hung) == 1
    for command in (["track"], ["ui"], ["delete", "one", "two", "--yes"]):
        assert "no answer in 0.3 s" in cli.error(*command)
    assert len(relay.hung) <= 4
    assert len(cli.csv()) == 3


def test_failures_part_way_leave_no_pile_of_runs(team, relay, cli):
    team.run()
    relay.faults = {"log-batch": "refuse"}
    assert "No trial is lost" in team.messages("trials=6")
    assert team.shown() == [("runs", "esprit", 4)]

    relay.faults["runs/update"] = "refuse"  # so the half-made run cannot be cleared away
    for _ in range(2):
        cli.error("track")
    assert [run.info.status for run in team.runs()] == ["FINISHED", "RUNNING"]

    relay.faults = {"mlflow-artifacts": "refuse"}
    assert "not all tables and figures" in cli.error("track")
    assert "runs?" in cli("ui").out
    (run,) = team.runs()
    assert (run.info.status, run.data.metrics["trials"]) == ("FINISHED", 6)

    relay.faults = {}
    cli("track")
    assert team.ids() == [run.info.run_id]
    assert {"config.yaml", "tables.tex"} <= team.files(run.info.run_id)
    assert "RUNNING" not in {run.info.status for run in team.runs(DELETED)}


def test_a_server_that_refuses_the_second_experiment_still_gets_the_runs(team, relay, cli):
    MlflowClient(team.uri).create_experiment(team.study, tags={"exp_radar.study": team.study})
    relay.faults = {"experiments/create": "refuse"}
    assert "the runs, but not the experiment of their curves" in team.messages()
    assert "config.yaml" in team.files(*team.ids())
    assert "viewStateShareKey=comparison" in cli("ui").out


@pytest.mark.slow
def test_a_server_whose_charts_drop_negative_steps_is_named(team, relay, cli, runs_alone):
    assert "warning" not in team.messages("snr_db=-5")
    relay.faults["/version"] = b"3.14.0"
    assert "MLflow 3.14, whose charts leave out SNRs below 0 dB" in cli("track").err
