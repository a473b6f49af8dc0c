"""Derive a study's MLflow runs, tables and figures from its stored trials."""

import logging
import shutil
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock

from exp_radar.errors import InputError
from exp_radar.report.frame import ABSENT, Curves, Results, settings_frame, spelt
from exp_radar.report.methods import method_style
from exp_radar.report.panels import default_panels, distinguishing
from exp_radar.results.chunks import DamagedError
from exp_radar.results.files import digest, file_name
from exp_radar.results.series import Series
from exp_radar.results.store import read_study
from exp_radar.tracking.tracker import Tracker, steps_per_db

log = logging.getLogger(__name__)


def report_folder(runs_dir: Path, study: str) -> Path:
    return runs_dir / "reports" / file_name(study)


def publish(runs_dir: Path, study: str, featured: Sequence[Series]) -> None:
    """Draw the report of the `featured` series, and bring MLflow up to date with the whole study.

    Trouble with MLflow is only a warning, since the trials are safe.
    """
    # One process at a time: MLflow's SQLite store cannot be created by two, nor runs told apart.
    with FileLock(runs_dir / ".lock"):
        folders = _draw(report_folder(runs_dir, study), featured)
        try:
            _track(runs_dir, study, folders)
        except Exception as error:
            cause = " ".join(str(error).split())[:200]
            log.warning(
                "MLflow was not updated (%s). No trial is lost: `exp-radar track` catches up", cause
            )


def track(runs_dir: Path, study: str) -> str:
    """Bring MLflow up to date, and return the id of the study's experiment."""
    with FileLock(runs_dir / ".lock"):
        try:
            return _track(runs_dir, study, {})
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"MLflow was not updated ({' '.join(str(error).split())[:300]}). Check the server, "
                f"or delete a damaged {runs_dir / 'mlflow.db'} to have it rebuilt"
            ) from error


def _track(runs_dir: Path, study: str, folders: dict[str, Path]) -> str:
    stored, tracker = read_study(runs_dir, study), Tracker(runs_dir, study)
    tracker.retire(stored.superseded)
    levels = {series.id: series.snr_points() for series in stored.current}
    steps = steps_per_db(level for own in levels.values() for level in own)
    shared = _shared_snrs(stored.current, levels)
    contents = {s.id: digest([s.content_digest(), steps, shared[s.id]]) for s in stored.current}
    stale = [s for s in stored.current if not tracker.is_current(s, contents[s.id])]
    curves = _readable_curves(stale)
    names = _run_names(stored.current)
    with TemporaryDirectory() as scratch:
        undrawn = [series for series, _ in curves if series.id not in folders]
        folders = _draw(Path(scratch) / "report", undrawn) | folders
        for series, points in curves:
            colour = method_style(names[series.id])["color"]
            tracker.log(series, points, shared[series.id], steps, contents[series.id], colour)
            tracker.finish(series, names[series.id], folders.get(series.id))
    for series in stored.current:
        if series not in stale:
            tracker.finish(series, names[series.id])
    return tracker.experiment_id


def _shared_snrs(
    current: Sequence[Series], levels: dict[str, list[float]]
) -> dict[str, list[float]]:
    """For each series, the SNRs that all on its configuration have, so that headlines compare."""
    common: dict[str, set[float]] = {}
    for series in current:
        config, own = digest(series.config), set(levels[series.id])
        common[config] = common.get(config, own) & own
    return {s.id: sorted(common[digest(s.config)]) or levels[s.id] for s in current}


def _readable_curves(wanted: Sequence[Series]) -> Curves:
    curves = []
    for series in wanted:
        try:
            curves.append((series, series.curve()))
        except DamagedError as error:
            log.warning("%s", error)
    return curves


def _draw(folder: Path, wanted: Sequence[Series]) -> dict[str, Path]:
    """Replace `folder` with a report of these series, a subfolder per panel; say which is whose."""
    if not (curves := _readable_curves(wanted)):
        return {}
    results = Results.of(curves)
    panels = default_panels(results)
    places = [folder / panel.file_stem for panel in panels]
    stamp = folder / f".{digest(sorted((s.id, s.content_digest()) for s, _ in curves))}"
    if not stamp.exists():
        from exp_radar.report.folder import write_figures, write_tables  # seaborn is slow to import

        shutil.rmtree(folder, ignore_errors=True)
        for panel, place in zip(panels, places, strict=True):
            write_tables(
                place, results.select(results.frame.loc[panel.frame.index.unique()]), [panel]
            )
            write_figures(place, [(panel, "rmse"), (panel, "resolution")], titled=False)
        stamp.touch()
    return {
        s: place for panel, place in zip(panels, places, strict=True) for s in panel.frame.series
    }


def _run_names(current: Sequence[Series]) -> dict[str, str]:
    """Each run's estimator, and the settings that tell it from that estimator's other runs."""
    frame = settings_frame(current)
    frame["estimator"] = [series.estimator for series in current]
    keys = distinguishing(frame, list(frame.columns), within=["estimator"])
    names = {}
    for series, (_, run) in zip(current, frame.iterrows(), strict=True):
        labels = [f"{key}={spelt(run[key])}" for key in keys if run[key] != ABSENT]
        names[series.id] = " ".join([series.estimator, *labels])[:250]
    return names
