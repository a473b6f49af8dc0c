"""Take a study out of an MLflow store."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from exp_radar.results.series import Series
from exp_radar.tracking.experiment import Experiment, experiments_of
from exp_radar.tracking.tracker import CURVES_TAG, Tracker, cause_of

if TYPE_CHECKING:
    from mlflow.entities import Run

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Holdings:
    """What one store has of a study: how many active runs would go, and which runs would stay."""

    own_runs: int
    other_runs: int
    other_ids: frozenset[str]


def survey(tracker: Tracker, study: str, stored: Sequence[Series]) -> Holdings:
    own, others = [], []
    for experiment in experiments_of(tracker, study, stored):
        its_own, its_others = _by_owner(experiment)
        own += its_own
        others += its_others
    # Curves are derived from the runs and go uncounted, but a user may have logged beside them.
    curves = experiments_of(tracker, study, stored, CURVES_TAG)
    beside_curves = [run for experiment in curves for run in _by_owner(experiment)[1]]
    return Holdings(
        sum(map(_is_active, own)),
        sum(map(_is_active, others)),
        frozenset(run.info.run_id for run in [*others, *beside_curves]),
    )


def remove(tracker: Tracker, study: str, stored: Sequence[Series]) -> None:
    """Remove this folder's runs: for good from its own store, else as far as a client can."""
    curves = experiments_of(tracker, study, stored, CURVES_TAG)
    for experiment in [*curves, *experiments_of(tracker, study, stored)]:
        own, others = _by_owner(experiment)
        if tracker.is_local:
            for run in own:
                tracker.purge_run(run.info.run_id)
            if not others:
                tracker.purge_experiment(experiment.info)
        else:
            # The experiment stays, since deleting it would bar its name for the whole team.
            for run in filter(_is_active, own):
                experiment.retire(run)
            if experiment not in curves:  # they have none
                _delete_artifacts(tracker, own)


def _delete_artifacts(tracker: Tracker, runs: Sequence["Run"]) -> None:
    try:
        for run in runs:
            tracker.delete_artifacts(run.info.artifact_uri)
    except Exception as error:  # many servers let only their administrator delete files
        log.warning(
            "the deleted runs keep their artifacts until `mlflow gc` is run on the server (%s)",
            cause_of(error),
        )


def _by_owner(experiment: Experiment) -> tuple[list["Run"], list["Run"]]:
    own: list[Run] = []
    others: list[Run] = []
    for run in [*experiment.active, *experiment.deleted]:
        (own if experiment.is_own(run) else others).append(run)
    return own, others


def _is_active(run: "Run") -> bool:
    return run.info.lifecycle_stage == "active"
