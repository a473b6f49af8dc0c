"""Write a report's tables and figures to a folder."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from exp_radar.report import canvas, curves, grids, latex
from exp_radar.report.footnotes import caption_notes
from exp_radar.report.frame import Results
from exp_radar.report.panels import Panel
from exp_radar.report.plain_formats import to_csv, to_markdown
from exp_radar.report.tables import metric_tables


class _Kind(NamedTuple):
    """`metrics` decide which caveats the caption gives."""

    draw: Callable[[Panel], Figure]
    title: str
    metrics: tuple[str, ...]
    shows_one_value: bool = False


FIGURES = {
    "rmse": _Kind(curves.rmse, "RMSE with 95% intervals", ("rmse_deg", "crb_deg")),
    "resolution": _Kind(
        curves.resolution, "Probability of resolution with 95% intervals", ("p_resolve",)
    ),
    "runtime": _Kind(
        curves.runtime, "Accuracy against time per trial", ("rmse_deg", "crb_deg"), True
    ),
    "scatter": _Kind(
        grids.scatter, "Estimates about the truth (cross)", ("median_error_deg",), True
    ),
    "heatmap": _Kind(grids.heat_map, "RMSE", ("rmse_deg",)),
}


def write_tables(
    folder: Path,
    results: Results,
    panels: Sequence[Panel],
    metrics: Sequence[str] | None = None,
) -> None:
    tables = [table for panel in panels for table in metric_tables(panel, metrics)]
    _write(folder / "summary.csv", to_csv(results.table()))
    _write(folder / "tables.md", to_markdown(tables))
    _write(folder / "tables.tex", latex.to_latex(tables))


def write_figures(folder: Path, wanted: Sequence[tuple[Panel, str]], titled: bool = True) -> None:
    """Draw each (panel, kind of figure), and write their floats to figures.tex."""
    floats = []
    with canvas.paper_style():
        for panel, kind in wanted:
            if kind == "resolution" and not panel.has_resolution:
                continue
            stem = f"{panel.file_stem}_{kind}" if titled and panel.title else kind
            canvas.save(FIGURES[kind].draw(panel), folder / stem)
            caption = _caption(panel, FIGURES[kind])
            floats.append(latex.figure_float(f"{stem}.pdf", caption, f"{panel.name} {kind}"))
    _write(folder / "figures.tex", "% Needs \\usepackage{graphicx}.\n" + "\n".join(floats))


def _caption(panel: Panel, kind: _Kind) -> str:
    rows = panel.at(curves.typical_value(panel)) if kind.shows_one_value else panel.frame
    sentences = [f"{kind.title}: {panel.description()}."]
    if "crb_deg" in kind.metrics:
        sentences += panel.bound_notes(rows)
    if rows.failures.any():
        sentences.append("†: some trials failed.")
    return " ".join([*sentences, *caption_notes(panel, rows, *kind.metrics)])


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8", newline="\n")
