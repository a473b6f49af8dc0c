"""A study's experiments in MLflow, and which of their runs belong to this `runs_dir`."""

import json
import math
import socket
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import count
from typing import TYPE_CHECKING, Any

from exp_radar.results.series import Series
from exp_radar.tracking.owner import user_name
from exp_radar.tracking.tracker import CURVES_TAG, STUDY_TAG, Tracker, pages

if TYPE_CHECKING:
    from mlflow import entities
    from mlflow.entities import Run

#: Every run of exp_radar's has one of these, to say what it shows.
SERIES_TAG, CURVE_TAG = "exp_radar.series", "exp_radar.curve"
#: A curve's series, SNR, trials and seconds at one point, which a series' run has as metrics.
_WITNESS_TAG = "exp_radar.witness"
_WITNESS = ("series", "snr_db", "trials", "seconds_per_trial")
#: `KEY@START_TIME`. Release 0.1 sets none, but copies a colleague's to the run that replaces
#: theirs; the start time shows such a tag to be another run's.
OWNER_TAG = "exp_radar.owner"
#: Tells a run that exp_radar deleted from one that a user did.
RETIRED_TAG = "exp_radar.retired"
#: The key of a folder's runs in its own store, which goes wherever the folder does.
_LOCAL_KEY = "local"
_METRICS_PER_REQUEST = 1000


class Experiment:
    """`stored` is every series of the study that is on disk, superseded or not."""

    def __init__(
        self, tracker: Tracker, info: "entities.Experiment", stored: Sequence[Series]
    ) -> None:
        self.tracker, self.info, self.stored = tracker, info, stored
        self.id: str = info.experiment_id
        self.study: str = info.tags.get(STUDY_TAG) or info.tags[CURVES_TAG]
        self.is_deleted: bool = info.lifecycle_stage != "active"

    @cached_property
    def active(self) -> list["Run"]:
        """Everybody's runs when first asked for, oldest first."""
        return self._search("active_only")

    @cached_property
    def deleted(self) -> list["Run"]:
        return self._search("deleted_only")

    @cached_property
    def first_key(self) -> str:
        """Stands for this folder in the study: it survives a move, and a copy gets another."""
        if self.tracker.is_local:
            return _LOCAL_KEY
        keys = (key for key, study in self.tracker.owner.keys.items() if study == self.study)
        return next(keys, None) or self._key

    def claim(self, start_time: int) -> dict[str, str]:
        """The tags that make a run this folder's."""
        return {
            OWNER_TAG: f"{self._key}@{start_time}",
            "mlflow.user": user_name(),
            "mlflow.source.name": f"{socket.gethostname()}:{self.tracker.runs_dir.resolve()}",
        }

    def is_own(self, run: "Run") -> bool:
        if not run.data.tags.keys() & {SERIES_TAG, CURVE_TAG}:  # logged by a user's own code
            return False
        key = key_of(run)
        if self.tracker.is_local:
            return key in (None, _LOCAL_KEY)
        return self.has_trials_of(run) if key is None else key in self.tracker.owner.keys

    def has_trials_of(self, run: "Run") -> bool:
        """Whether the very trials that `run` summarises are on disk, perhaps with more since.

        A colleague's trials of the same series give the same estimates, but never the same timing.
        """
        last: dict[str, Any] = run.data.metrics | {"series": series_of(run)}
        with suppress(KeyError, ValueError, TypeError):  # none, or one that a user has edited
            last = dict(zip(_WITNESS, json.loads(run.data.tags[_WITNESS_TAG]), strict=True))
        if not last.keys() >= set(_WITNESS):
            return False
        points = (
            point
            for series in self.stored
            if series.id == last["series"]
            for point in series.curve([last["snr_db"]], int(last["trials"]))
        )
        seconds = last["seconds_per_trial"]
        return any(math.isclose(p.seconds_per_trial, seconds, rel_tol=1e-12) for p in points)

    def log_run(
        self,
        tags: Mapping[str, str],
        params: Mapping[str, str],
        metrics: Iterable[tuple[str, float, int]],
    ) -> str:
        """Log a whole run as this folder's, or none, and give its id."""
        from mlflow.entities import Param

        client, now = self.tracker.client, int(time.time() * 1000)
        tags = {key: value for key, value in tags.items() if key != RETIRED_TAG}
        run = client.create_run(self.id, now, tags | self.claim(now))
        try:
            if params:
                client.log_batch(run.info.run_id, params=[Param(*pair) for pair in params.items()])
            self.log_metrics(run, metrics)
            client.set_terminated(run.info.run_id)
        except BaseException:
            with suppress(Exception):  # else the next update does it
                self.retire(run)
            raise
        return str(run.info.run_id)

    def log_metrics(self, run: "Run", metrics: Iterable[tuple[str, float, int]]) -> None:
        """Names, values and steps. All bear the run's start time, so that a repeat adds nothing."""
        from mlflow.entities import Metric

        batch = [Metric(name, value, run.info.start_time, step) for name, value, step in metrics]
        for start in range(0, len(batch), _METRICS_PER_REQUEST):
            part = batch[start : start + _METRICS_PER_REQUEST]
            self.tracker.client.log_batch(run.info.run_id, part)

    def set_tags(self, run: "Run", tags: Mapping[str, str]) -> None:
        """A run that a user has restored is also no longer retired."""
        from mlflow.entities import RunTag

        client, present = self.tracker.client, run.data.tags
        if changed := [RunTag(k, value) for k, value in tags.items() if present.get(k) != value]:
            client.log_batch(run.info.run_id, tags=changed)
        if RETIRED_TAG in present:
            client.delete_tag(run.info.run_id, RETIRED_TAG)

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
        return self.tracker.owner.draw_key(self.study)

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


def witness_tag(row: Mapping[str, Any]) -> dict[str, str]:
    """What `has_trials_of` needs on a curve's run, from any row of results that it shows."""
    return {_WITNESS_TAG: json.dumps([row[column] for column in _WITNESS])}


def experiments_of(
    tracker: Tracker, study: str, stored: Sequence[Series], tag: str = STUDY_TAG
) -> list[Experiment]:
    """Those of the study's runs, or with `CURVES_TAG` those of its curves."""
    return [Experiment(tracker, info, stored) for info in tracker.experiments(tag).get(study, [])]


def open_experiment(
    tracker: Tracker, study: str, stored: Sequence[Series], tag: str = STUDY_TAG
) -> Experiment:
    """The experiment to log to; or a deleted one, as long as the trials that it showed are kept."""
    experiments = experiments_of(tracker, study, stored, tag)
    for experiment in experiments:
        if not experiment.is_deleted:
            return experiment
    for experiment in experiments:
        if any(map(experiment.has_trials_of, experiment.deleted)):
            return experiment
    return Experiment(tracker, _create(tracker, study, tag), stored)


def _create(tracker: Tracker, study: str, tag: str) -> "entities.Experiment":
    from mlflow.exceptions import MlflowException

    client = tracker.client
    stem = study if tag == STUDY_TAG else f"{study} (curves)"
    # A deleted experiment keeps its name from being used, and so does another study's.
    names = (stem if number == 1 else f"{stem} ({number})" for number in count(1))
    while True:
        name = next(names)
        try:
            client.create_experiment(name, tracker.artifact_location(study))
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
        found = client.get_experiment_by_name(name)
        if found and found.lifecycle_stage == "active":
            claims = {key: found.tags[key] for key in (STUDY_TAG, CURVES_TAG) if key in found.tags}
            if claims in ({}, {tag: study}):
                break
    for key, value in {"mlflow.experimentKind": "custom_model_development", tag: study}.items():
        client.set_experiment_tag(found.experiment_id, key, value)
    return client.get_experiment(found.experiment_id)
