"""Remove a study: its trials, and all that was derived from them."""

import json
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from exp_radar.api.publish import lock
from exp_radar.errors import InputError, require, unknown
from exp_radar.results.folders import entries, study_folders
from exp_radar.results.series import HEADER_FILE, Series
from exp_radar.results.store import read_series
from exp_radar.tracking import removal
from exp_radar.tracking.tracker import (
    Tracker,
    TrackingError,
    connect,
    is_local,
    local_uri,
    tracking_uri,
)


@dataclass(frozen=True)
class Deletion:
    """All that goes with one study."""

    runs_dir: Path
    study: str
    #: Those that can be read. A damaged folder goes whole all the same.
    series: list[Series]
    #: By kind: "trials", "reports" and so on.
    paths: dict[str, list[Path]]
    #: By the URI of the store.
    holdings: dict[str, removal.Holdings]


def plan(runs_dir: Path, studies: Sequence[str]) -> list[Deletion]:
    """What would go. Refuses if any study is unknown, or if an MLflow store cannot be read."""
    require(runs_dir.is_dir(), f"there are no results in {runs_dir}; give --runs-dir")
    with lock(runs_dir):
        return [_plan(runs_dir, study) for study in dict.fromkeys(studies)]


def carry_out(deletion: Deletion) -> None:
    """The trials go last: they show which runs are ours, so an interrupted deletion can go on."""
    runs_dir = deletion.runs_dir
    with lock(runs_dir):
        for uri in deletion.holdings:
            with _connect(runs_dir, uri, deletion.study) as tracker:
                removal.remove(tracker, deletion.study, deletion.series)
        for paths in reversed(deletion.paths.values()):
            for path in paths:
                _remove(path)
        for path in deletion.paths.get("set-aside rows", []):
            with suppress(OSError):  # another study's rows are in it
                path.parent.rmdir()


def _plan(runs_dir: Path, study: str) -> Deletion:
    for folder in study_folders(runs_dir, study):
        # A folder's name can be a valid name too, but is not the one that MLflow knows.
        if (name := _name_in(folder)) not in (None, study):
            raise InputError(f"{folder} holds the study '{name}'; give that name")
    series: list[Series] = []
    with suppress(InputError):  # a newer format
        series = read_series(runs_dir, study)
    holdings = {}
    for uri in _stores(runs_dir):
        with _connect(runs_dir, uri, study) as tracker:
            holdings[uri] = removal.survey(tracker, study, series)
    staying = {run_id for held in holdings.values() for run_id in held.other_ids}
    paths = _paths(runs_dir, study, staying)
    if not paths and not any(held.own_runs for held in holdings.values()):
        folders = entries(runs_dir / "trials")
        raise unknown("study", study, [_name_in(other) or other.name for other in folders])
    return Deletion(runs_dir, study, series, paths, holdings)


def _stores(runs_dir: Path) -> list[str]:
    """The store that MLFLOW_TRACKING_URI names, and the folder's own if it has one."""
    uri = tracking_uri(runs_dir)
    named = [] if is_local(runs_dir, uri) else [uri]
    return [*named, local_uri(runs_dir)] if (runs_dir / "mlflow.db").exists() else named


def _paths(runs_dir: Path, study: str, staying_runs: set[str]) -> dict[str, list[Path]]:
    names = [folder.name for folder in study_folders(runs_dir, study)]
    artifacts = []
    for folder in (runs_dir / "artifacts" / name for name in names):
        # It holds a folder for each run, which may be a user's own or a colleague's.
        runs = entries(folder)
        going = [path for path in runs if path.name not in staying_runs]
        artifacts += [folder] if going == runs else going
    batches = entries(runs_dir / "set_aside")
    candidates = {
        "trials": study_folders(runs_dir, study),
        "set-aside rows": [batch / name for batch in batches for name in names],
        "reports": [runs_dir / "reports" / name for name in names],
        "artifacts": artifacts,
    }
    return {
        kind: present
        for kind, paths in candidates.items()
        if (present := [path for path in paths if path.exists() or path.is_symlink()])
    }


def _name_in(folder: Path) -> str | None:
    """The study that a folder of trials belongs to, by its first header that can be believed."""
    for header in folder.glob(f"*/{HEADER_FILE}"):
        with suppress(OSError, ValueError, KeyError, TypeError):
            name = json.loads(header.read_bytes())["study"]
            if folder in study_folders(folder.parents[1], name):
                return name
    return None


@contextmanager
def _connect(runs_dir: Path, uri: str, study: str) -> Iterator[Tracker]:
    try:
        with connect(runs_dir, uri) as tracker:
            yield tracker
    except TrackingError as error:
        advice = "" if is_local(runs_dir, uri) else ", or unset it to leave that store as it is"
        raise InputError(f"the files of '{study}' are untouched: {error}{advice}") from error


def _remove(path: Path) -> None:
    """A link is removed, and never followed."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
