"""Derive a study's MLflow runs, tables and figures from its stored trials."""

import logging
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock

from exp_radar.errors import InputError, require
from exp_radar.metrics.metric import NamedMetric
from exp_radar.metrics.summary import DETECTION
from exp_radar.report.frame import Results
from exp_radar.report.panels import default_panels
from exp_radar.results.files import digest, file_name
from exp_radar.results.folders import study_folders
from exp_radar.results.series import Series
from exp_radar.results.store import read_study
from exp_radar.tracking import mirror
from exp_radar.tracking.deadline import is_silent
from exp_radar.tracking.tracker import connect, is_local, tracking_uri

log = logging.getLogger(__name__)


def report_folder(runs_dir: Path, study: str) -> Path:
    return runs_dir / "reports" / file_name(study)


def lock(runs_dir: Path) -> FileLock:
    """One process at a time: two cannot create MLflow's SQLite store, nor tell runs apart."""
    return FileLock(runs_dir / ".lock")


def publish(
    runs_dir: Path,
    study: str,
    featured: Sequence[Series],
    metrics: Mapping[str, NamedMetric] | None = None,
) -> bool:
    """Draw the report of the `featured` series, and bring MLflow up to date with the whole study.

    Trouble with MLflow is only a warning, since the trials are safe; the result is then false.
    """
    users_metrics = list((metrics or {}).values())
    with lock(runs_dir):
        folders = _draw(report_folder(runs_dir, study), featured, users_metrics)
        try:
            # A sweep over studies waits for a hung server once, not once for each.
            require(not is_silent(tracking_uri(runs_dir)), "the server has still not answered")
            _track(runs_dir, study, folders, users_metrics)
        except InputError as error:
            log.warning(
                "%s: MLflow was not brought up to date: %s.\n"
                "  No trial is lost: `exp-radar track` catches up",
                study,
                error,
            )
            return False
    return True


def track(runs_dir: Path, study: str, metrics: Sequence[NamedMetric] = ()) -> mirror.Update:
    """Bring MLflow up to date."""
    with lock(runs_dir):
        return _track(runs_dir, study, {}, metrics)


def retire_vanished(runs_dir: Path) -> None:
    """Move to MLflow's deleted view the runs of studies whose trials were removed by hand."""

    def has_trials(study: str) -> bool:
        return any(any(folder.glob("*/*/*.parquet")) for folder in study_folders(runs_dir, study))

    uri = tracking_uri(runs_dir)
    if is_local(runs_dir, uri):
        has_logged = (runs_dir / "mlflow.db").exists()
    else:
        has_logged = (runs_dir / "trials").exists()
    if has_logged:
        with lock(runs_dir), connect(runs_dir, uri) as tracker:
            mirror.retire_vanished(tracker, has_trials)


def _track(
    runs_dir: Path, study: str, drawn: dict[str, Path], metrics: Sequence[NamedMetric]
) -> mirror.Update:
    stored = read_study(runs_dir, study)
    with TemporaryDirectory() as scratch, connect(runs_dir, tracking_uri(runs_dir)) as tracker:

        def reports(wanted: Sequence[Series]) -> dict[str, Path]:
            folders = dict(drawn)
            undrawn = [series for series in wanted if series.id not in drawn]
            # Older code's results are drawn apart, since they may repeat a method and its setting.
            for older_code in {series.older_code for series in undrawn}:
                alike = [series for series in undrawn if series.older_code == older_code]
                folders |= _draw(Path(scratch, digest(older_code)), alike, metrics)
            return folders

        return mirror.update(tracker, stored, reports, metrics)


def _draw(
    folder: Path, wanted: Sequence[Series], metrics: Sequence[NamedMetric]
) -> dict[str, Path]:
    """Replace `folder` with a report of these series, a subfolder per panel; say which is whose."""
    curves = [(series, points) for series in wanted if (points := series.curve())]
    if not curves:
        return {}
    results = Results.of(curves, metrics=metrics)
    panels = default_panels(results)
    places = [folder / panel.file_stem for panel in panels]
    trials = sorted((series.id, series.content_digest()) for series, _ in curves)
    stamp = folder / f".{digest([trials, results.titles, results.table().to_csv()])}"
    if not stamp.exists():
        from exp_radar.report.folder import write_figures, write_tables  # seaborn is slow to import

        shutil.rmtree(folder, ignore_errors=True)
        for panel, place in zip(panels, places, strict=True):
            write_tables(
                place, results.select(results.frame.loc[panel.frame.index.unique()]), [panel]
            )
            usual = DETECTION if panel.gate else ("resolution",)
            figures = [(panel, name) for name in ("rmse", *usual, *results.titles)]
            write_figures(place, figures, titled=False)
        stamp.touch()
    return {
        s: place for panel, place in zip(panels, places, strict=True) for s in panel.frame.series
    }
