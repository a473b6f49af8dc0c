"""Keep a study's second experiment, whose runs are the curves of `drawing.py`.

It is derived from the study's own runs, and has neither their params nor their metrics' names, so
that a query over all experiments does not count a result twice.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from exp_radar.report.frame import Results
from exp_radar.results.files import digest
from exp_radar.tracking import drawing, view
from exp_radar.tracking.entries import LONGEST_TAG, NAME_TAG, Shown
from exp_radar.tracking.experiment import CURVE_TAG, RETIRED_TAG, Experiment, witness_tag

if TYPE_CHECKING:
    from mlflow.entities import Run

log = logging.getLogger(__name__)

#: What the drawing was made from. On a shared server the view picks its runs by this.
_DRAWING_TAG = "exp_radar.drawing"
_POINTS_TAG, _PLACE_TAG = "exp_radar.points", "exp_radar.place"
#: Each notes what exp_radar put in one of MLflow's tags. Any other value there is the user's.
_NOTES = {"mlflow.runName": NAME_TAG, "mlflow.runColor": "exp_radar.color"}


def update(experiment: Experiment, shown: Sequence[Shown]) -> view.Page | None:
    """Draw these of the study's runs. The result is None if there is no curve to look at."""
    client = experiment.tracker.client
    basis = digest(sorted(run.basis for run in shown))
    page = view.Page(experiment.id, f"curves-{experiment.first_key}")
    stamp_tag = f"{_DRAWING_TAG}.{experiment.first_key}"
    # Whatever users delete or restore changes the stamp too. If it holds, no trial need be read.
    present = [run.info.run_id for run in _bearing(experiment, basis)]
    own = [run.info.run_id for run in experiment.active if experiment.is_own(run)]
    if experiment.info.tags.get(stamp_tag) == _stamp(basis, [*present, *own]):
        return page if present else None

    renamed = {run.entry.series.id: run.users_name for run in shown if run.users_name}
    drawn = drawing.draw(_results(experiment, shown), renamed)
    if drawn.left_out:
        log.info(
            "%s: MLflow leaves out %d sections of charts, which would take it past %d charts or "
            "%d curves; `exp-radar report` draws any of them",
            experiment.study,
            drawn.left_out,
            drawing.MOST_CHARTS,
            drawing.MOST_CURVES,
        )
    present = _show(experiment, drawn.curves, basis)
    search = "" if experiment.tracker.is_local else f"tags.`{_DRAWING_TAG}` = '{basis}'"
    state = view.of_curves(drawn.sections, _PLACE_TAG, search)
    client.set_experiment_tag(experiment.id, page.tag, state)
    client.set_experiment_tag(experiment.id, stamp_tag, _stamp(basis, present))
    return page if present else None


def _show(experiment: Experiment, curves: Mapping[str, drawing.Curve], basis: str) -> list[str]:
    """Leave one run for each curve, and give their ids."""
    wanted = {digest(name): curve for name, curve in curves.items()}
    own = list(filter(experiment.is_own, experiment.active))
    whole = [run for run in own if run.info.status == "FINISHED" and _curve_of(run) in wanted]
    for run in own:
        if run not in whole:
            experiment.retire(run)
    # By the folder that these trials were copied from.
    others = {_curve_of(run): run for run in _bearing(experiment, basis) if run not in own}
    run_ids, left_deleted = [], []
    for place, (name, curve) in enumerate(wanted.items()):
        runs = [run for run in whole if _curve_of(run) == name]
        earlier = runs[-1] if runs else _last_deleted(experiment, name)
        points = [(metric, value, step) for (metric, step), value in sorted(curve.values.items())]
        tags = _tags(curve, earlier) | {_DRAWING_TAG: basis, _PLACE_TAG: f"{place:03d}"}
        tags |= {CURVE_TAG: name, _POINTS_TAG: digest(points)}
        if runs and runs[-1].data.tags.get(_POINTS_TAG) == tags[_POINTS_TAG]:
            experiment.set_tags(kept := runs.pop(), tags)
            run_ids.append(kept.info.run_id)
        elif name in others:
            run_ids.append(others[name].info.run_id)
        elif earlier and not runs and _was_deleted_by_user(experiment, earlier):
            left_deleted.append(earlier.info.run_name or curve.name)
        else:
            inherited = earlier.data.tags if earlier else {}
            run_ids.append(experiment.log_run(inherited | tags, {}, points))
        for run in runs:
            experiment.retire(run)
            # Each job of a shell loop replaces every curve, and they would pile up in Deleted.
            if experiment.tracker.is_local:
                experiment.tracker.purge_run(run.info.run_id)
    if left_deleted:
        log.info(
            "%s: curves deleted in MLflow, and left so until restored there: %s",
            experiment.study,
            ", ".join(left_deleted),
        )
    return run_ids


def _tags(curve: drawing.Curve, earlier: "Run | None") -> dict[str, str]:
    """A name or a colour that a user gave the `earlier` run stays."""
    tags = {key: text[:LONGEST_TAG] for key, text in curve.tags.items()}
    tags |= witness_tag(next(iter(curve.rows.values())))
    present = earlier.data.tags if earlier else {}
    for (key, note), value in zip(_NOTES.items(), (curve.name[:250], curve.color), strict=True):
        is_users = key in present and present[key] != present.get(note)
        tags |= {note: value, key: present[key] if is_users else value}
    return tags


def _results(experiment: Experiment, shown: Sequence[Shown]) -> Results:
    """The user's metrics are read from the runs, so that a later command need not know them."""
    results = Results.of([(run.entry.series, run.entry.points) for run in shown])
    frame, titles = results.frame.copy(), {}
    for run in shown:
        rows = frame.series == run.entry.series.id
        steps = frame.snr_db[rows].map(run.entry.step)
        for name, title in run.metric_titles.items():
            history = experiment.tracker.client.get_metric_history(run.run_id, name)
            frame.loc[rows, name] = steps.map({metric.step: metric.value for metric in history})
            titles[name] = title
    return replace(results, frame=frame, titles=titles)


def _stamp(basis: str, run_ids: Sequence[str]) -> str:
    return digest([basis, sorted(set(run_ids))])


def _bearing(experiment: Experiment, basis: str) -> list["Run"]:
    """Anybody's whole runs of this very drawing. The trials' timing sets a colleague's apart."""
    return [
        run
        for run in experiment.active
        if run.info.status == "FINISHED" and run.data.tags.get(_DRAWING_TAG) == basis
    ]


def _curve_of(run: "Run") -> str | None:
    return run.data.tags.get(CURVE_TAG)


def _last_deleted(experiment: Experiment, name: str) -> "Run | None":
    runs = [run for run in experiment.deleted if _curve_of(run) == name]
    return next(filter(experiment.is_own, reversed(runs)), None)


def _was_deleted_by_user(experiment: Experiment, run: "Run") -> bool:
    return RETIRED_TAG not in run.data.tags and experiment.has_trials_of(run)
