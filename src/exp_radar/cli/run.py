"""exp-radar run"""

import logging
import shlex
from argparse import Namespace
from dataclasses import dataclass
from typing import TYPE_CHECKING

from exp_radar.api.study import Command, objective, require_work
from exp_radar.config.composer import Composer
from exp_radar.config.job import Job
from exp_radar.errors import require
from exp_radar.metrics.metric import NamedMetric

if TYPE_CHECKING:
    from exp_radar.report.frame import Curves

log = logging.getLogger(__name__)


@dataclass
class _Task:
    """Runs the jobs of one command. `shared` overrides are the same in all, so label none."""

    command: Command
    flags: list[str]
    shared: set[str]

    def __call__(self, job: Job) -> float:
        study = job.config.build_study()
        self.command.choose_metrics(job.config)
        label = " ".join(override for override in job.overrides if override not in self.shared)
        self.command.execute(study, label, self.replay(job))
        return objective(study)

    def replay(self, job: Job) -> str:
        return shlex.join(["exp-radar", "replay", *self.flags, *job.replay])


def main(arguments: Namespace) -> None:
    composer = Composer(arguments.config_dir, arguments.config_name)
    if arguments.cfg:
        shown = composer.show(
            arguments.overrides, arguments.cfg, arguments.package, arguments.resolve
        )
        print(shown, end="")
        return
    require(not (arguments.resolve or arguments.package), "--resolve and --package need --cfg")
    jobs = composer.plan(arguments.overrides, arguments.multirun) or []
    flags = ["--config-dir", arguments.config_dir] if arguments.config_dir else []
    flags += ["--config-name", arguments.config_name] if arguments.config_name else []
    shared = set.intersection(*(set(job.overrides) for job in jobs)) if jobs else set()
    with Command(guarded=True) as command:
        task = _Task(command, flags, shared)
        # Built first, so that a mistake in the last job stops the sweep before its first trial.
        planned = [(job.config.build_study(), task.replay(job)) for job in jobs]
        for job in jobs:
            command.choose_metrics(job.config)
        command.begin([study for study, _ in planned])
        composer.launch(arguments.overrides, arguments.multirun, task)
        # A launcher's other processes leave `finished` empty, and MLflow to this one.
        if done := command.finished or planned:
            require_work([study for study, _ in done])
            _print(command.gather(done), command.metrics)
            command.publish([study for study, _ in done])
        else:
            log.info(
                "`exp-radar report` shows the results, and `exp-radar track` sends them to MLflow"
            )


def _print(curves: "Curves", metrics: list[NamedMetric]) -> None:
    # pandas loads only now, so that a mistake is reported and the first trial starts sooner.
    from exp_radar.report.frame import Results
    from exp_radar.report.panels import default_panels
    from exp_radar.report.tables import summary_tables
    from exp_radar.report.terminal import print_tables

    if curves:
        print_tables(summary_tables(default_panels(Results.of(curves, metrics=metrics))))
