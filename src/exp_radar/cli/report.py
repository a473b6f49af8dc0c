"""exp-radar report"""

import logging
import sqlite3
from argparse import Namespace
from contextlib import suppress

from exp_radar.errors import require
from exp_radar.metrics.summary import Point
from exp_radar.report.frame import Results
from exp_radar.report.latex import to_latex
from exp_radar.report.panels import Panel, default_panels, split, varying_axes
from exp_radar.report.plain_formats import to_csv, to_markdown
from exp_radar.report.tables import metric_tables, summary_tables
from exp_radar.report.terminal import print_tables
from exp_radar.results.series import Series
from exp_radar.results.store import read_studies
from exp_radar.tracking.tracker import relocate

log = logging.getLogger(__name__)


def main(arguments: Namespace) -> None:
    results = _load(arguments)
    require(arguments.x or not arguments.y, "--y needs --x")
    if arguments.y:
        results.check_key(arguments.y)
    panels = split(results, [arguments.x]) if arguments.x else default_panels(results)
    tables = (table for panel in panels for table in metric_tables(panel, arguments.metric))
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

        write_tables(arguments.out, results, panels, arguments.metric)
        kinds = "rmse", "resolution", "runtime", "scatter"
        maps = [(panel, "heatmap") for panel in _heat_map_panels(results, arguments)]
        write_figures(arguments.out, [(panel, kind) for panel in panels for kind in kinds] + maps)
        log.info("tables and figures: %s", arguments.out)


def _load(arguments: Namespace) -> Results:
    tolerance_deg = arguments.tolerance_deg
    require(
        0 < tolerance_deg <= 180,
        f"--tolerance-deg must lie above 0 and within 180, not {tolerance_deg}",
    )
    studies = read_studies(arguments.runs_dir, arguments.studies)
    with suppress(sqlite3.Error):  # a read-only folder still reports
        relocate(arguments.runs_dir)
    # Newer code may have replaced only some SNRs of a series, which then stands in both lists.
    merged: dict[str, tuple[Series, list[Point]]] = {}
    for study in studies:
        if not arguments.superseded:
            for note in study.notes():
                log.info("%s", note)
        for series in [*study.current, *(study.superseded if arguments.superseded else [])]:
            points = merged.setdefault(series.id, (series, []))[1]
            points += series.curve(tolerance_deg=tolerance_deg)
            points.sort(key=lambda point: point.snr_db)
    curves = [(series, points) for series, points in merged.values() if points]
    require(curves, "no stored trial can be read; run the study again to repair it")
    return Results.of(curves, with_code_version=arguments.superseded).where(arguments.where)


def _heat_map_panels(results: Results, arguments: Namespace) -> list[Panel]:
    """Over --x and --y, or else over the first two keys that each study sweeps."""
    if arguments.x:
        others = (
            [arguments.y] if arguments.y else [k for k in varying_axes(results) if k != arguments.x]
        )
        return split(results, [arguments.x, others[0]]) if others else []
    return default_panels(results, n_axes=2)
