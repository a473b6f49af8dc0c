"""Run a study."""

import logging
import math
import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from exp_radar.api.settings import compose
from exp_radar.errors import require
from exp_radar.metrics.summary import HEADLINES, Point, headlines
from exp_radar.results.series import Series
from exp_radar.results.store import read_study
from exp_radar.study import runner
from exp_radar.study.definition import Study

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)


def run_study(
    *overrides: str, config_dir: str | Path | None = None, **settings: Any
) -> "pd.DataFrame":
    """Run a study as `exp-radar run` does, and return a row per estimator and SNR.

    `overrides` are the command line's, and may sweep. `settings` are top-level keys; a plugin
    may be given by name or as an object, and `radar` as a dict or a `Radar`:

        run_study("scenario.fluctuation=swerling1", estimator=["ml", Mine()], snr_db=[0, 10])

    The columns are those of `exp-radar report --format csv`.
    """
    from exp_radar.report.frame import Results

    studies = [config.build_study() for config in compose(overrides, config_dir, settings)]
    with Command(guarded=False) as command:
        command.begin(studies)
        for study in studies:
            command.execute(study)
        table = Results.of(command.gather(command.finished)).table()
        command.publish(studies)
    return table


@dataclass
class Command:
    """The jobs of one `exp-radar run` or `run_study`."""

    guarded: bool
    finished: list[tuple[Study, str]] = field(default_factory=list)
    _discarded: set[tuple[str, float]] = field(default_factory=set)

    def __enter__(self) -> "Command":
        return self

    def __exit__(self, *error: object) -> None:
        self.finished.clear()

    def begin(self, studies: Sequence[Study]) -> None:
        if studies:
            require_work(studies)
        for study in studies:
            runner.discard_if_forced(study, self._discarded)

    def execute(self, study: Study, label: str = "", replay: str = "") -> None:
        runner.discard_if_forced(study, self._discarded)
        execute(study, label)
        self.finished.append((study, replay))

    def gather(self, jobs: Sequence[tuple[Study, str]]) -> list[tuple[Series, list[Point]]]:
        return gather(jobs)

    def publish(self, studies: Sequence[Study]) -> None:
        publish_all(studies)


def require_work(studies: Sequence[Study]) -> None:
    reasons = dict.fromkeys(f"{n} {why}" for study in studies for n, why in study.skipped.items())
    require(any(study.series for study in studies), "no estimator can run: " + "; ".join(reasons))


def execute(study: Study, label: str = "") -> None:
    """Compute and store whatever the study lacks."""
    label = f"{study.name} {label}".strip()
    for warning in study.warnings():
        log.warning("%s", warning)
    if not study.series:
        return
    with _progress_bar(label) as progress:
        computed = runner.run(study, progress)
    wanted = len(study.series) * len(study.snr_db) * study.trials
    if computed:
        log.info("%s: computed %d estimates, reused %d", label, computed, max(wanted - computed, 0))
    else:
        log.info("%s: nothing to compute, all %d estimates are already stored", label, wanted)


def gather(jobs: Sequence[tuple[Study, str]]) -> list[tuple[Series, list[Point]]]:
    """The trials and SNRs that the studies ask for, though more may be stored.

    Each comes with the command that replays its trials, for the warning about failures.
    """
    # Jobs can share a series, each with its own SNRs or number of trials.
    merged: dict[str, tuple[Series, dict[float, Point]]] = {}
    for study, replay in sorted(jobs, key=lambda job: job[0].trials):
        curves = [(s, s.curve(study.snr_db, study.trials)) for s in study.series.values()]
        _warn_of_failures(study, curves, replay)
        for series, points in curves:
            merged.setdefault(series.id, (series, {}))[1].update({p.snr_db: p for p in points})
    return [(series, [points[snr] for snr in sorted(points)]) for series, points in merged.values()]


def publish_all(studies: Sequence[Study]) -> None:
    """Publish each named study once, and say where its results are."""
    from exp_radar.api.publish import publish, report_folder

    for runs_dir, name in dict.fromkeys((s.runs_dir, s.name) for s in studies if s.series):
        jobs = [study for study in studies if (study.runs_dir, study.name) == (runs_dir, name)]
        featured = list({s.id: s for study in jobs for s in study.series.values()}.values())
        log.info("trial rows: %s", featured[0].folder.parent)
        if superseded := read_study(runs_dir, name).superseded:
            log.info("%d results of superseded code are kept: report --superseded", len(superseded))
        if any(study.track for study in jobs):
            publish(runs_dir, name, featured)
            log.info("tables and figures: %s", report_folder(runs_dir, name))
            log.info("compare in MLflow: exp-radar ui --runs-dir %s", shlex.quote(str(runs_dir)))


def _warn_of_failures(study: Study, results: list[tuple[Series, list[Point]]], replay: str) -> None:
    for series, points in results:
        if failing := [point for point in points if point.failures]:
            rows = series.rows(snr_db := failing[0].snr_db, study.trials)
            first = rows.failed.argmax()
            trial = rows.trial[first]
            log.warning(
                "%s failed in %d of %d trials, first in trial %d at %g dB: %s%s",
                series.estimator,
                sum(point.failures for point in points),
                sum(point.trials for point in points),
                trial,
                snr_db,
                rows.failure[first],
                f"\n  {replay} --trial {trial} --snr-db={snr_db:.12g}" if replay else "",
            )


def objective(study: Study) -> float:
    """The chosen headline of one estimator; the worst value if it was skipped or flattered."""
    worst = 0.0 if study.objective == "p_resolve" else math.inf
    name = study.objective_estimator or next(iter(study.estimators))
    if name not in study.series:
        return worst
    values = headlines(study.series[name].curve(study.snr_db, study.trials))
    value = float(values[HEADLINES[study.objective]])
    # An optimiser would otherwise learn to fail on the hard trials.
    omits_failures = study.objective.startswith(("rmse", "seconds")) and values["total_failures"]
    return worst if omits_failures or math.isnan(value) else value


@contextmanager
def _progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress, TextColumn

    columns = TextColumn("{task.description}", markup=False), *Progress.get_default_columns()[1:]
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
