"""exp-radar report"""

import logging
from argparse import Namespace

from exp_radar.api.results import read_results
from exp_radar.metrics.detection import Gate
from exp_radar.report.plain_formats import to_csv
from exp_radar.report.report import Report
from exp_radar.report.tables import summary_tables
from exp_radar.report.terminal import print_tables

log = logging.getLogger(__name__)


def main(arguments: Namespace) -> None:
    results = read_results(
        arguments.studies,
        arguments.runs_dir,
        arguments.config_dir,
        arguments.metric,
        arguments.tolerance_deg,
        arguments.superseded,
        Gate.of(arguments.gate_cells, arguments.gate_deg),
    ).where(arguments.where)
    report = Report(
        results,
        arguments.metric,
        arguments.x,
        arguments.y,
        arguments.hue,
        arguments.style,
        arguments.config_dir,
    )
    if arguments.format == "csv":
        print(to_csv(results.table()), end="")
    elif arguments.format == "markdown":
        print(report.markdown(), end="")
    elif arguments.format == "latex":
        print(report.latex(), end="")
    else:
        tables = report.tables() if report.metrics else summary_tables(report.panels)
        print_tables(tables, report.script)
    if arguments.out:
        report.write(arguments.out)
        log.info("tables and figures: %s", arguments.out)
    elif arguments.hue:
        log.warning("--hue arranges figures, and only --out DIR draws them")
