"""A study's experiment in MLflow, and which of its runs belong to this `runs_dir`."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import count
from typing import TYPE_CHECKING

from exp_radar.results.series import Series
from exp_radar.tracking import view
from exp_radar.tracking.tracker import STUDY_TAG, Tracker, pages

if TYPE_CHECKING:
    from mlflow import entities
    from mlflow.entities import Run

SERIES_TAG = "exp_radar.series"
#: `KEY@START_TIME`. Release 0.1 sets none, but copies a colleague's to the run that replaces
#: theirs; the start time shows such a tag to be another run's.
OWNER_TAG = "exp_radar.owner"
#: Tells a run that exp_radar deleted from one that a user did.
RETIRED_TAG = "exp_radar.retired"
#: The key of a folder's runs in its own store, which goes wherever the folder does.
_LOCAL_KEY = "local"


class Experiment:
    """`stored` is every series of the study that is on disk, superseded or not."""

    def __init__(
        self, tracker: Tracker, info: "entities.Experiment", stored: Sequence[Series]
    ) -> None:
        self.tracker, self.info, self.stored = tracker, info, stored
        self.id: str = info.experiment_id
        self.is_deleted: bool = info.lifecycle_stage != "active"

    @cached_property
    def active(self) -> list["Run"]:
        """Everybody's runs when first asked for, oldest first."""
        return self._search("active_only")

    @cached_property
    def deleted(self) -> list["Run"]:
        return self._search("deleted_only")

    def owner_tag(self, start_time: int) -> dict[str, str]:
        return {OWNER_TAG: f"{self._key}@{start_time}"}

    def is_own(self, run: "Run") -> bool:
        if SERIES_TAG not in run.data.tags:  # logged by a user's own code
            return False
        key = key_of(run)
        if self.tracker.is_local:
            return key in (None, _LOCAL_KEY)
        return self.has_trials_of(run) if key is None else key in self.tracker.owner.keys

    def has_trials_of(self, run: "Run") -> bool:
        """Whether the very trials that `run` summarises are on disk, perhaps with more since.

        A colleague's trials of the same series give the same estimates, but never the same timing.
        """
        last = run.data.metrics
        if not {"snr_db", "trials", "seconds_per_trial"} <= last.keys():
            return False
        points = (
            point
            for series in self.stored
            if series.id == series_of(run)
            for point in series.curve([last["snr_db"]], int(last["trials"]))
        )
        seconds = last["seconds_per_trial"]
        return any(math.isclose(p.seconds_per_trial, seconds, rel_tol=1e-12) for p in points)

    def retire(self, run: "Run") -> None:
        """Move a run to MLflow's deleted view."""
        client, run_id = self.tracker.client, run.info.run_id
        if run.info.status == "RUNNING":
            client.set_terminated(run_id, "KILLED")
        client.set_tag(run_id, RETIRED_TAG, "true")
        client.delete_run(run_id)

    @cached_property
    def _key(self) -> str:
        if self.tracker.is_local:
            return _LOCAL_KEY
        return self.tracker.owner.draw_key(self.info.tags[STUDY_TAG])

    def _search(self, stage: str) -> list["Run"]:
        from mlflow.entities import ViewType

        # No filter string, so no user's text can become part of a query.
        runs = pages(
            self.tracker.client.search_runs,
            experiment_ids=[self.id],
            run_view_type=ViewType.from_string(stage),
            order_by=["attributes.start_time ASC"],
        )
        return list(runs)


def series_of(run: "Run") -> str | None:
    return run.data.tags.get(SERIES_TAG)


def key_of(run: "Run") -> str | None:
    """None for a run that was logged with no owner."""
    key, _, start_time = run.data.tags.get(OWNER_TAG, "").partition("@")
    return key if start_time == str(run.info.start_time) else None


def experiments_of(tracker: Tracker, study: str, stored: Sequence[Series]) -> list[Experiment]:
    return [Experiment(tracker, info, stored) for info in tracker.experiments.get(study, [])]


def open_experiment(tracker: Tracker, study: str, stored: Sequence[Series]) -> Experiment:
    """The experiment to log to; or a deleted one, as long as the trials that it showed are kept."""
    experiments = experiments_of(tracker, study, stored)
    for experiment in experiments:
        if not experiment.is_deleted:
            return experiment
    for experiment in experiments:
        if any(map(experiment.has_trials_of, experiment.deleted)):
            return experiment
    return Experiment(tracker, _create(tracker, study), stored)


def _create(tracker: Tracker, study: str) -> "entities.Experiment":
    from mlflow.exceptions import MlflowException

    client = tracker.client
    # A deleted experiment keeps its name from being used, and so does another study's.
    names = (study if number == 1 else f"{study} ({number})" for number in count(1))
    while True:
        name = next(names)
        try:
            client.create_experiment(name, tracker.artifact_location(study))
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
        found = client.get_experiment_by_name(name)
        if (
            found
            and found.lifecycle_stage == "active"
            and found.tags.get(STUDY_TAG) in (None, study)
        ):
            break
    tags = {"mlflow.experimentKind": "custom_model_development", view.TAG: view.state()}
    for key, value in (tags | {STUDY_TAG: study}).items():
        client.set_experiment_tag(found.experiment_id, key, value)
    return client.get_experiment(found.experiment_id)
