"""Mirror series as MLflow runs. The trial rows are the record; this can always be rebuilt."""

import logging
import math
import os
import re
import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

import yaml

from exp_radar.errors import require
from exp_radar.metrics.summary import Point, headlines, is_always_resolved
from exp_radar.results.files import file_name
from exp_radar.results.series import Series
from exp_radar.tracking import view

if TYPE_CHECKING:
    from mlflow.entities import Run

_STUDY_TAG, _SERIES_TAG, _CONTENT_TAG = "exp_radar.study", "exp_radar.series", "exp_radar.content"

#: Defaults for every process that imports MLflow. Few retries, so a dead server is soon noticed.
MLFLOW_ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}


def tracking_uri(runs_dir: Path) -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or local_uri(runs_dir)


def local_uri(runs_dir: Path) -> str:
    return "sqlite:///" + quote((runs_dir.resolve() / "mlflow.db").as_posix(), safe="/:")


def relocate(runs_dir: Path) -> None:
    """Point the local store's absolute artifact paths at where `runs_dir` is now."""
    if not (database := runs_dir / "mlflow.db").exists():
        return
    with closing(sqlite3.connect(database, timeout=30)) as connection, connection:
        experiments = connection.execute(
            "SELECT experiment_id, artifact_location, value FROM experiments "
            "JOIN experiment_tags USING (experiment_id) WHERE key = ?",
            (_STUDY_TAG,),
        )
        for experiment, stored, study in experiments.fetchall():
            if (location := _artifact_location(runs_dir, study)) != stored:
                connection.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                    (location, experiment),
                )
                connection.execute(
                    "UPDATE runs SET artifact_uri = ? || '/' || run_uuid || '/artifacts' "
                    "WHERE experiment_id = ?",
                    (location, experiment),
                )


class Tracker:
    """One study's MLflow experiment. Hold the lock of `runs_dir` while using it."""

    def __init__(self, runs_dir: Path, study: str) -> None:
        for name, value in MLFLOW_ENVIRONMENT.items():
            os.environ.setdefault(name, value)
        logging.getLogger("alembic").setLevel(logging.WARNING)
        from mlflow import MlflowClient  # takes over a second

        uri = tracking_uri(runs_dir)
        local = uri == local_uri(runs_dir)
        if local:
            _create_database(runs_dir)
        self._client = MlflowClient(uri)
        if (experiment := self._client.get_experiment_by_name(study)) is None:
            # A server keeps artifacts in its own place.
            served = not uri.startswith("sqlite:")
            location = None if served else _artifact_location(runs_dir, study)
            self.experiment_id = self._client.create_experiment(study, location)
        else:
            self.experiment_id = experiment.experiment_id
            require(
                experiment.lifecycle_stage == "active",
                f"the experiment '{study}' was deleted in MLflow; restore it, or rebuild the store",
            )
        if experiment is None or _STUDY_TAG not in experiment.tags:
            tags = {"mlflow.experimentKind": "custom_model_development", view.TAG: view.state()}
            for key, value in (tags | {_STUDY_TAG: study}).items():
                self._client.set_experiment_tag(self.experiment_id, key, value)
        if local:
            relocate(runs_dir)
        self._runs: dict[str, list[Run]] = {}
        for run in self._all_runs():
            self._runs.setdefault(run.data.tags.get(_SERIES_TAG, ""), []).append(run)

    def is_current(self, series: Series, content: str) -> bool:
        runs = self._runs.get(series.id, [])
        states = [(run.info.status, run.data.tags.get(_CONTENT_TAG)) for run in runs]
        return states == [("FINISHED", content)]

    def log(
        self,
        series: Series,
        points: Sequence[Point],
        headline_snrs: Sequence[float],
        steps_per_db: int,
        content: str,
        colour: str,
    ) -> None:
        """Begin a run that replaces the series' last, since MLflow cannot rewrite a curve."""
        from mlflow.entities import Metric, Param

        compared = [point for point in points if point.snr_db in headline_snrs]
        replaced = self._runs.get(series.id, [])
        tags = {key: value for run in replaced for key, value in run.data.tags.items()}
        tags |= {
            _SERIES_TAG: series.id,
            _CONTENT_TAG: content,
            "steps_per_db": str(steps_per_db),
            "headline_snr_db": ", ".join(f"{level:g}" for level in headline_snrs)[:4000],
            "resolution_snr_is_limit": str(is_always_resolved(compared)),
            "mlflow.runColor": colour,
            "bound": series.bound,
            **{f"version.{name}": version for name, version in series.versions.items()},
        }
        run = self._client.create_run(self.experiment_id, tags=tags)
        now = int(time.time() * 1000)
        params = {"study": series.study, "estimator": series.estimator, **series.settings}
        params["trials"] = min(point.trials for point in points)
        self._client.log_batch(
            run.info.run_id,
            # MLflow would store an infinity as 1.8e308.
            metrics=[
                Metric(name, float(value), now, step)
                for name, value, step in _metrics(points, compared, steps_per_db)
                if math.isfinite(value)
            ],
            params=[
                Param(re.sub(r"[^\w.-]", "_", key)[:250], str(value)[:6000])
                for key, value in params.items()
            ],
        )
        config = {**series.config, "estimator": {series.estimator: series.options}}
        text = yaml.safe_dump(config, sort_keys=False, allow_unicode=True)
        self._client.log_text(run.info.run_id, text, "config.yaml")
        self.retire([series])
        self._runs[series.id] = [run]

    def finish(self, series: Series, name: str, report: Path | None = None) -> None:
        """Name the series' run, attach the files in `report`, and mark it finished."""
        (run,) = self._runs[series.id]
        if report:
            self._client.log_artifacts(run.info.run_id, str(report))
        if run.info.run_name != name:
            self._client.update_run(run.info.run_id, name=name)
        if run.info.status != "FINISHED":
            self._client.set_terminated(run.info.run_id)

    def retire(self, gone: Iterable[Series]) -> None:
        """Move runs to MLflow's deleted view, from which they can be restored."""
        for series in gone:
            for run in self._runs.pop(series.id, []):
                if run.info.status == "RUNNING":
                    self._client.set_terminated(run.info.run_id, "KILLED")
                self._client.delete_run(run.info.run_id)

    def _all_runs(self) -> Iterator["Run"]:
        # No filter string, so no user's text can become part of a query.
        token = None
        while True:
            page = self._client.search_runs([self.experiment_id], page_token=token)
            yield from page
            if not (token := page.token):
                return


def steps_per_db(levels: Iterable[float]) -> int:
    """MLflow's steps are integers: the least power of ten that makes every SNR one."""
    return 10 ** max(len(f"{level:.6f}".rstrip("0").partition(".")[2]) for level in levels)


def _metrics(
    points: Sequence[Point], compared: Sequence[Point], steps_per_db: int
) -> Iterator[tuple[str, float, int]]:
    for point in points:
        values = asdict(point)
        # MLflow's charts have a linear y axis.
        values |= {
            f"log10_{n}": math.log10(values[n]) for n in ("rmse_deg", "crb_deg") if values[n] > 0
        }
        step = round(point.snr_db * steps_per_db)
        yield from ((name, value, step) for name, value in values.items())
    yield from ((name, value, 0) for name, value in headlines(compared).items())


def _artifact_location(runs_dir: Path, study: str) -> str:
    return (runs_dir.resolve() / "artifacts" / file_name(study)).as_uri()


def _create_database(runs_dir: Path) -> None:
    """Build the store aside and move it in: MLflow cannot open one whose creation was cut short."""
    if (database := runs_dir.resolve() / "mlflow.db").exists():
        return
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    partial = database.with_name(f".mlflow-{time.time_ns()}.partial")
    try:
        uri = local_uri(runs_dir).removesuffix(database.name) + partial.name
        store = SqlAlchemyStore(uri, (database.parent / "artifacts").as_uri())
        store.engine.dispose()
        partial.replace(database)
    finally:
        partial.unlink(missing_ok=True)
