import os
import shutil
import sys
from pathlib import Path

import pytest
from support import QUICK, mlflow_runs, write

from exp_radar.results.files import file_name

NAME = "../Ünï ' %*"


@pytest.fixture
def answer(monkeypatch):
    """Type a line on a real terminal, which is the command's standard input."""
    keyboard, terminal = os.openpty()
    with os.fdopen(terminal) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        yield lambda line: os.write(keyboard, line.encode())
    os.close(keyboard)


def files():
    return {str(path) for path in Path().rglob("*")}


def test_all_of_a_study_goes_and_its_name_can_be_used_again(cli, undrawn):
    study = (*QUICK, "track=true", f'study="{NAME}"')
    cli("run", *QUICK, "track=true", "study=kept")
    cli("run", *QUICK, "study=kept", "force=true")
    before = {path for path in files() if "hydra" not in path}
    cli("run", *study)
    cli("run", *study, "force=true")
    client, (run,) = mlflow_runs(study=NAME)
    client.delete_experiment(run.info.experiment_id)
    assert f"holds the study '{NAME}'" in cli.error("delete", file_name(NAME), "--yes")

    said = cli("delete", NAME, "--yes").err
    for kind in ("trials", "set-aside rows", "reports", "artifacts"):
        assert f"  {kind}: runs/" in said
    assert {path for path in files() if "hydra" not in path} == before
    assert client.get_experiment_by_name(NAME) is None
    assert len(mlflow_runs(study="kept")[1]) == 1

    cli("run", *study)
    (run,) = mlflow_runs(study=NAME, run_view_type=3)[1]
    by_hand = client.create_run(run.info.experiment_id).info.run_id
    client.log_text(by_hand, "mine", "note.txt")
    cli("delete", NAME, "--yes")
    assert [run.info.run_id for run in mlflow_runs(study=NAME, run_view_type=3)[1]] == [by_hand]
    assert [path.name for path in Path("runs/artifacts", file_name(NAME)).iterdir()] == [by_hand]

    shutil.rmtree("runs/trials/kept")
    assert "kept: its trials are gone" in cli.error("track")
    assert mlflow_runs(study="kept")[1] == []


def test_nothing_goes_without_a_yes(cli, request):
    cli("run", *QUICK)
    refusal = cli.error("delete", "default")
    assert "trials: runs/trials/default (" in refusal
    assert "add --yes" in refusal
    assert "did you mean 'default'" in cli.error("delete", "default", "defualt", "--yes")
    assert "no results in elsewhere" in cli.error("delete", "default", "--runs-dir", "elsewhere")
    answer = request.getfixturevalue("answer")
    for line in ("n\n", "\n", "\x04"):
        answer(line)
        assert "nothing was deleted" in cli("delete", "default", code=1).err
    assert len(cli.csv()) == 1

    answer("y\n")
    cli("delete", "default")
    assert not Path("runs/trials/default").exists()
    assert not Path("runs/mlflow.db").exists()


@pytest.mark.parametrize("header", [None, "{", "[]", '{"format_version": 99}'])
def test_a_damaged_study_goes_whole_and_no_link_is_followed(cli, header):
    cli("run", *QUICK)
    (series,) = Path("runs/trials/default").glob("*/")
    shutil.copytree(series / "snr_0.0", series / "snr_0.0 copy")
    (series / "series.json").unlink()
    if header:
        write(series / "series.json", header)
    thesis = write("thesis/main.tex", "text").resolve()
    (series / "link").symlink_to(thesis.parent)
    Path("runs/reports").mkdir()
    Path("runs/reports/default").symlink_to(thesis.parent)
    assert "but not what it points to" in cli("delete", "default", "--yes").err
    assert not list(Path("runs").glob("*/default"))
    assert thesis.exists()


def test_a_study_goes_from_the_folders_that_the_first_release_named(cli):
    for kind in ("trials", "reports", "artifacts", "set_aside/1"):
        write(f"runs/{kind}/aux/file", "")
    cli("delete", "aux", "--yes")
    assert not list(Path("runs").rglob("aux"))
