"""exp-radar replay"""

import logging
import traceback
from argparse import Namespace

import numpy as np

from exp_radar import limits
from exp_radar.api.replay import Replay
from exp_radar.config.composer import Composer
from exp_radar.errors import require
from exp_radar.metrics.rows import TrialRows
from exp_radar.model.geometry import words_for
from exp_radar.model.scene import Scene
from exp_radar.report import digits
from exp_radar.report.styles import Style
from exp_radar.report.tables import Cell, Table
from exp_radar.report.terminal import print_tables
from exp_radar.study.lifetime import last_words

log = logging.getLogger(__name__)


def main(arguments: Namespace) -> int:
    """Exits with 1 if an estimator, or one of its hooks for a figure, fails on the trial."""
    with last_words(lambda: ""):
        return _replay(arguments)


def _replay(arguments: Namespace) -> int:
    require(arguments.plot or not arguments.style, "--style is for the figures of --plot DIR")
    require(
        not (arguments.plot and arguments.plot.is_file()),
        f"--plot takes a folder, and {arguments.plot} is a file",
    )
    style = Style.load(arguments.style)
    snr = {} if arguments.snr_db is None else {"snr_db": arguments.snr_db}
    composer = Composer(arguments.config_dir, arguments.config_name)
    study = composer.compose(arguments.overrides, snr).build_study()
    require(len(study.snr_db) == 1, "the config has several SNRs; choose one with --snr-db")
    limits.check_count("--trial", arguments.trial, limits.TRIALS - 1, least=0)
    for warning in study.warnings():
        log.warning("%s", warning)
    replay = Replay.of(study, arguments.trial, study.snr_db[0])
    if arguments.save:
        replay.save(arguments.save)
        log.info("data: %s", arguments.save)

    answers: dict[str, Scene | TrialRows] = {"(truth)": replay.truth}
    failures = 0
    for name in study.series:
        try:
            answers[name] = row = replay.run(name)
            if row.failed[0]:
                log.warning("%s failed: %s", name, row.failure[0])
                failures += 1
        except (Exception, SystemExit):
            log.warning("%s failed:\n%s", name, traceback.format_exc().rstrip())
            failures += 1
    radar = study.simulator.radar
    columns = (*radar.directions.measured, "doppler")
    rows = [
        [Cell(name, is_number=False), Cell(str(target + 1)), *map(_number, values)]
        for name, answer in answers.items()
        for target, values in enumerate(np.vstack([getattr(answer, c) for c in columns]).T)
    ]
    angles = [f"{word} (deg)" for word in words_for(radar.directions.measured)]
    header = ["estimator", "target", *angles, "Doppler"]
    print_tables([Table("replay", f"Trial {replay.trial} at {replay.snr_db:g} dB", header, rows)])
    if arguments.plot:
        from exp_radar.api.trial_plots import plot_trial  # seaborn is slow to import

        failures += plot_trial(replay, arguments.plot, style)
    return 1 if failures else 0


def _number(value: float) -> Cell:
    return Cell(digits.MISSING if np.isnan(value) else f"{value:.6f}")
