"""A `runs_dir` that people, file managers and disks have been at."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import QUICK, stored_angles

from exp_radar import run_study
from exp_radar.results.files import file_name

STUDY = (*QUICK, "snr_db=[0,10]", "estimator=[esprit,propagator]", "chunk_size=4")
FIRST, SECOND = "00000000-00000003.parquet", "00000004-00000007.parquet"


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    run_study(*STUDY, runs_dir=folder)
    return folder


@pytest.fixture
def series(cli, whole):
    """The folder of `esprit`'s series in a whole study."""
    shutil.copytree(whole, "runs")
    return next(Path("runs/trials/default").glob("esprit-*"))


def spoil(series, how):
    path = series / "snr_0.0" / FIRST
    content, mantissa = path.read_bytes(), stored_angles("runs")["esprit", 0][0, 1, 0].tobytes()[:5]
    other = next(series.parent.glob("propagator-*"))
    spoilt = {
        "cut": content[:100],
        "emptied": b"",
        "one value": content.replace(mantissa, b"12345"),
        "from another SNR": (series / "snr_10.0" / FIRST).read_bytes(),
        "from another series": (other / "snr_0.0" / FIRST).read_bytes(),
        "renamed": (series / "snr_0.0" / SECOND).read_bytes(),
    }
    path.write_bytes(spoilt[how]) if how in spoilt else path.unlink()


@pytest.mark.parametrize(
    "how",
    ["lost", "cut", "emptied", "one value", "from another SNR", "from another series", "renamed"],
)
def test_a_bad_chunk_is_named_left_out_and_computed_again(cli, series, how):
    before = stored_angles("runs")
    spoil(series, how)
    named = "snr_0.0 lacks trials 0 to 3" if how == "lost" else f"{FIRST} is damaged"
    assert cli("report").err.count(named) == 1
    table = cli.csv().set_index(["estimator", "snr_db"])
    assert table.trials.tolist() == [4, 8, 8, 8]
    errors = before["esprit", 0][:, 4:] - np.array([[[-30, 25]], [[-15, 20]]])
    assert table.rmse_deg["esprit", 0] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert "computed 4 estimates" in cli("run", *STUDY).err
    np.testing.assert_equal(stored_angles("runs"), before)
    assert "warning" not in cli("report").err


def test_a_series_with_no_sound_chunk_costs_no_other(cli, series):
    for path in series.rglob("*.parquet"):
        path.write_bytes(b"")
    assert cli("report").err.count("is damaged") == 4
    assert cli.csv().estimator.tolist() == ["propagator"] * 2


def test_stray_files_and_copies_are_named_and_never_counted(cli, series):
    expected = cli.csv()
    copies = {
        series / "snr_0.0": ["snr_0.0 copy", "snr_0", "snr_nan"],
        series: [f"{series.name} (1)"],
        series.parent: ["default copy"],
    }
    for folder, names in copies.items():
        for name in names:
            shutil.copytree(folder, folder.with_name(name))
    shutil.copy(series / "snr_0.0" / FIRST, series / "snr_0.0" / "conflicted.parquet")
    for path in (series / "notes.txt", series / ".DS_Store", series.parent / "snr_5.0"):
        path.touch()
    messages = cli("report").err
    named = [name for names in copies.values() for name in names]
    assert all(name in messages for name in (*named, "conflicted", "notes.txt", "snr_5.0"))
    assert "DS_Store" not in messages
    assert cli.csv().equals(expected)
    assert "nothing to compute" in cli("run", *STUDY).err


def test_strays_with_names_that_a_run_needs_are_moved(cli, series):
    shutil.rmtree(series / "snr_10.0")
    (series / "snr_10.0").write_text("mine")
    (series / "snr_0.0" / FIRST).unlink()
    (series / "snr_0.0" / FIRST).mkdir()
    assert "computed 12 estimates" in cli("run", *STUDY).err
    assert [path.read_text() for path in Path("runs/set_aside").rglob("snr_10.0")] == ["mine"]


@pytest.mark.parametrize("content", [None, "{", '{"format_version": 1}', "edited", "null"])
def test_a_lost_header_is_named_and_taken_from_the_trials(cli, series, content):
    expected, path = cli.csv(), series / "series.json"
    edits = {"edited": {"estimator": "mine"}, "null": {"bound_caveats": None}}
    if content in edits:
        content = json.dumps(json.loads(path.read_text()) | edits[content])
    path.write_text(content) if content else path.unlink()
    assert "series.json" in cli("report", "default").err
    assert cli.csv().equals(expected)
    assert "nothing to compute" in cli("run", *STUDY).err
    assert "warning" not in cli("report").err


def test_a_series_that_nothing_describes_is_named(cli, series):
    for path in (series / "series.json", *series.rglob("*.parquet")):
        path.write_bytes(b"")
    assert f"leaving out {series}" in cli("report").err
    assert "computed 16 estimates" in cli("run", *STUDY).err


@pytest.mark.parametrize("name", ["con", "NUL", "aux.txt", "com1", "lpt9", "prn "])
def test_no_folder_has_a_name_that_windows_reserves(name):
    stem = file_name(name).partition(".")[0].strip().upper()
    assert stem not in {"CON", "NUL", "AUX", "PRN", "COM1", "LPT9"}
