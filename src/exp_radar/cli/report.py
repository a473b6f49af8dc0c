"""exp-radar report"""

import logging
import sqlite3
from argparse import Namespace
from collections import Counter
from contextlib import suppress

from exp_radar.errors import require
from exp_radar.report.frame import Results
from exp_radar.report.latex import to_latex
from exp_radar.report.panels import Panel, default_panels, split, varying_axes
from exp_radar.report.plain_formats import to_csv, to_markdown
from exp_radar.report.tables import DEFAULT_METRICS, metric_tables, summary_tables
from exp_radar.report.terminal import print_tables
from exp_radar.results.store import read_studies
from exp_radar.tracking.tracker import relocate

log = logging.getLogger(__name__)


def main(arguments: Namespace) -> None:
    results = _load(arguments)
    require(arguments.x or not arguments.y, "--y needs --x")
    if arguments.y:
        results.check_key(arguments.y)
    panels = split(results, [arguments.x]) if arguments.x else default_panels(results)
    metrics = arguments.metric or DEFAULT_METRICS
    tables = (table for panel in panels for table in metric_tables(panel, metrics))
    if arguments.format == "csv":
        print(to_csv(results.table()), end="")
    elif arguments.format == "markdown":
        print(to_markdown(tables), end="")
    elif arguments.format == "latex":
        print(to_latex(tables), end="")
    elif arguments.metric:
        print_tables(tables)
    else:
        print_tables(summary_tables(panels))
    if arguments.out:
        from exp_radar.report.folder import write_figures, write_tables  # seaborn is slow to import

        write_tables(arguments.out, results, panels, metrics)
        kinds = "rmse", "resolution", "runtime", "scatter"
        maps = [(panel, "heatmap") for panel in _heat_map_panels(results, arguments)]
        write_figures(arguments.out, [(panel, kind) for panel in panels for kind in kinds] + maps)
        log.info("tables and figures: %s", arguments.out)


def _load(arguments: Namespace) -> Results:
    studies = read_studies(arguments.runs_dir, arguments.studies)
    with suppress(sqlite3.Error):  # a read-only folder still reports
        relocate(arguments.runs_dir)
    wanted = [series for study in studies for series in study.current]
    versions = {entry for series in wanted for entry in series.sources.items()}
    if changed := sorted(
        name for name, n in Counter(name for name, _ in versions).items() if n > 1
    ):
        log.warning("these studies ran different versions of %s", ", ".join(changed[:5]))
    superseded = [series for study in studies for series in study.superseded]
    if arguments.superseded:
        wanted += superseded
    elif superseded:
        log.info(
            "leaving out %d results of superseded code; --superseded shows them", len(superseded)
        )
    require(wanted, "there are only results of superseded code; run again, or add --superseded")
    curves = [(series, series.curve()) for series in wanted]
    return Results.of(curves, with_code_version=arguments.superseded).where(arguments.where)


def _heat_map_panels(results: Results, arguments: Namespace) -> list[Panel]:
    """Over --x and --y, or else over the first two keys that each study sweeps."""
    if arguments.x:
        others = (
            [arguments.y] if arguments.y else [k for k in varying_axes(results) if k != arguments.x]
        )
        return split(results, [arguments.x, others[0]]) if others else []
    return default_panels(results, n_axes=2)
