"""Tables as cells, before any format."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from exp_radar.errors import unknown
from exp_radar.metrics.caveats.caveat import Caveat
from exp_radar.metrics.caveats.scores import FAILED
from exp_radar.metrics.statistics import RESOLVED_SHARE, threshold_snr
from exp_radar.report import digits
from exp_radar.report.footnotes import concerning, footnotes
from exp_radar.report.frame import Results, spelt
from exp_radar.report.panels import Panel, axis_title
from exp_radar.report.ranking import RANKED, leaders

TITLES = {
    "rmse_deg": "RMSE (deg)",
    "rmse_dod_deg": "DOD RMSE (deg)",
    "rmse_doa_deg": "DOA RMSE (deg)",
    "rmse_over_crb": "RMSE / CRB",
    "bias_deg": "Bias (deg)",
    "median_error_deg": "Median error (deg)",
    "p_resolve": "Probability of resolution",
    "p_success": "Probability of success",
    "outlier_rate": "Outlier rate",
    "failures": "Failed trials",
    "seconds_per_trial": "Time per trial (s)",
    "iterations": "Iterations",
}
DEFAULT_METRICS = ("rmse_deg", "p_resolve", "median_error_deg", "outlier_rate")
_BOUNDS = {"rmse_deg": "crb_deg", "rmse_dod_deg": "crb_dod_deg", "rmse_doa_deg": "crb_doa_deg"}
_INTERVAL_NOTE = "Brackets hold 95% intervals."
_BEST_NOTE = "{}: the best, and those that it does not beat in a paired test at 5%."
_ONE_TARGET_NOTE = "One target has no probability of resolution."


@dataclass(frozen=True)
class Cell:
    text: str
    interval: str = ""
    best: bool = False
    failed: bool = False
    is_number: bool = True
    caveats: tuple[Caveat, ...] = ()


@dataclass(frozen=True)
class Table:
    """The first `n_labels` columns name the row; `name` is unique within a report.

    `caveats` are notes on the whole table. Those of its cells become footnotes.
    """

    name: str
    caption: str
    header: list[str]
    rows: list[list[Cell]]
    caveats: Sequence[str] = ()
    n_labels: int = 1

    def marks(self, cell: Cell) -> str:
        """What follows a cell's text, and points to its footnotes."""
        letters = {self._footnotes[caveat.text][0] for caveat in cell.caveats}
        return "†" * cell.failed + "".join(m for m, _ in self._footnotes.values() if m in letters)

    def notes(self, best_mark: str = "Bold") -> list[str]:
        cells = [cell for row in self.rows for cell in row]
        return [
            *([_INTERVAL_NOTE] if any(cell.interval for cell in cells) else []),
            *([_BEST_NOTE.format(best_mark)] if any(cell.best for cell in cells) else []),
            *self.caveats,
            *([f"†: {FAILED}."] if any(cell.failed for cell in cells) else []),
            *(f"{mark} {note}" for mark, note in self._footnotes.values()),
        ]

    @cached_property
    def _footnotes(self) -> dict[str, tuple[str, str]]:
        return footnotes(caveat for row in self.rows for cell in row for caveat in cell.caveats)


def metric_titles(results: Results) -> dict[str, str]:
    """Every metric that a table or figure can show, built in or the user's, with its title."""
    return {**TITLES, **results.titles}


def metric_tables(panel: Panel, metrics: Sequence[str] | None = None) -> list[Table]:
    """One table per metric, with a column per method, and then the overview."""
    titles = metric_titles(panel.results)
    metrics = metrics or [_shown(panel, m) for m in (*DEFAULT_METRICS, *panel.results.titles)]
    for metric in metrics:
        if metric not in titles:
            raise unknown("metric", metric, titles)
    rows: dict[str, list[list[Cell]]] = {metric: [] for metric in metrics}
    for value in panel.values(panel.x):
        here = panel.at(value)
        best = leaders(panel.results, here)
        by_method = {row["method"]: row for _, row in here.iterrows()}
        for metric in rows:
            cells = [
                _cell(by_method[method], metric, best)
                if method in by_method
                else Cell(digits.MISSING)
                for method in panel.methods
            ]
            if metric in _BOUNDS:
                cells.append(_cell(here.iloc[here.trials.argmax()], _BOUNDS[metric], best))
            rows[metric].append([_label(value), *cells])
    tables = []
    for metric, body in rows.items():
        bound = [panel.bound_name(panel.frame)] if metric in _BOUNDS else []
        within = f" ({_success(panel)})" if metric == "p_success" else ""
        caption = f"{titles[metric]}{within}: {panel.description()}"
        header = [axis_title(panel.x), *panel.methods, *bound]
        tables.append(Table(f"{panel.name} {metric}", caption, header, body, _notes(panel, metric)))
    return [*tables, *_overview(panel)]


def summary_tables(panels: Sequence[Panel]) -> list[Table]:
    """What the terminal shows."""
    return [table for panel in panels for table in (_long_table(panel), *_overview(panel))]


def _long_table(panel: Panel) -> Table:
    """The main metrics side by side, a row per method and value."""
    columns = {
        "rmse_deg": "RMSE (deg)",
        "crb_deg": "CRB",
        "median_error_deg": "median",
        "outlier_rate": "outliers",
        _shown(panel, "p_resolve"): "P(resolve)" if panel.has_resolution else "P(success)",
        "failures": "failed",
        "seconds_per_trial": "s/trial",
    }
    rows = []
    for value in panel.values(panel.x):
        here = panel.at(value)
        best = leaders(panel.results, here)
        best["outlier_rate"].clear()  # two marked columns are enough
        for _, row in here.iterrows():
            cells = [_cell(row, metric, best) for metric in columns]
            rows.append([_label(value), _label(row["method"]), *cells])
    header = [axis_title(panel.x), "estimator", *columns.values()]
    notes = [] if panel.has_resolution else [f"Success: {_success(panel)}."]
    notes += _notes(panel, *columns)
    return Table(panel.title, panel.description(), header, rows, notes, n_labels=2)


def _overview(panel: Panel) -> list[Table]:
    """Each method's whole curve over SNR in one row; nothing where there is no such curve."""
    # Means over different SNRs would not compare.
    shared = panel.frame.groupby("snr_db").filter(lambda rows: len(rows) == len(panel.methods))
    if panel.x != "snr_db" or shared.snr_db.nunique() < 2:
        return []
    rows = []
    for method in panel.methods:
        curve = shared[shared.method == method]
        caveats = [caveat for own in curve.caveats for caveat in own]
        with np.errstate(divide="ignore"):
            ratio = np.exp(np.log(curve.rmse_over_crb.to_numpy()).mean())
        texts = {
            "rmse_over_crb": digits.significant(ratio, 2),
            **({"p_resolve": _threshold(curve)} if panel.has_resolution else {}),
            "seconds_per_trial": digits.significant(1e3 * curve.seconds_per_trial.mean(), 2),
            "failures": str(curve.failures.sum()),
        }
        rows.append([_label(method), *(_marked(t, caveats, m) for m, t in texts.items())])
    threshold = ["Threshold (dB)"] * panel.has_resolution
    header = ["Estimator", "RMSE / CRB", *threshold, "Time (ms)", "Failed"]
    notes = ["RMSE / CRB is the geometric mean over SNR, and time is per trial."]
    if panel.has_resolution:
        notes.append(
            "From the threshold on, at least 0.9 of the trials are resolved (interpolated; a dash "
            "if never)."
        )
    if any(cell.caveats for row in rows for cell in row):
        notes.append("A footnote holds at one SNR or more.")
    span = f"{spelt(shared.snr_db.min())} to {spelt(shared.snr_db.max())} dB"
    caption = f"Over {shared.snr_db.nunique()} SNRs from {span}: {panel.description()}"
    notes += panel.bound_notes(shared)
    return [Table(f"{panel.name} overview", caption, header, rows, notes)]


def _threshold(curve: pd.DataFrame) -> str:
    snr_db = threshold_snr(curve.snr_db.to_numpy(), curve.p_resolve.to_numpy())
    if curve.p_resolve.min() >= RESOLVED_SHARE:
        return f"≤ {spelt(snr_db)}"
    return digits.MISSING if np.isnan(snr_db) else f"{snr_db:.1f}"


def _shown(panel: Panel, metric: str) -> str:
    """Success stands in for resolution where there is one target."""
    return "p_success" if metric == "p_resolve" and not panel.has_resolution else metric


def _success(panel: Panel) -> str:
    return f"every error within {spelt(float(panel.frame.tolerance_deg.iloc[0]))}°"


def _notes(panel: Panel, *metrics: str) -> list[str]:
    shows_bound = any(metric.startswith("rmse") for metric in metrics)
    lacks_resolution = "p_resolve" in metrics and panel.frame.p_resolve.isna().any()
    return [
        *(panel.bound_notes(panel.frame) if shows_bound else []),
        *([_ONE_TARGET_NOTE] if lacks_resolution else []),
    ]


def _label(value: Any) -> Cell:
    return Cell(spelt(value), is_number=not isinstance(value, str))


def _cell(row: Any, metric: str, best: dict[str, set[str]]) -> Cell:
    value, interval = row[metric], ""
    if metric == "p_resolve" and np.isnan(value):
        return Cell(digits.MISSING)
    if metric in ("p_resolve", "p_success"):
        text, interval = digits.proportion(value, row[f"{metric}_low"], row[f"{metric}_high"])
    elif metric in _BOUNDS:
        text, interval = digits.with_interval(value, row[f"{metric}_low"], row[f"{metric}_high"])
    elif metric == "failures":
        text = str(value)
    elif metric == "outlier_rate":
        text = digits.proportion(value, 0, 0.02)[0]
    else:
        text = digits.significant(value, 3 if "crb" in metric else 2)
    leads = metric in RANKED and row["method"] in best[metric]
    return replace(_marked(text, row["caveats"], metric), interval=interval, best=leads)


def _marked(text: str, caveats: Sequence[Caveat], metric: str) -> Cell:
    """Failed trials have a dagger of their own, where other caveats get a letter."""
    own = concerning(caveats, metric)
    lettered = tuple(caveat for caveat in own if caveat.text != FAILED)
    return Cell(text, failed=len(lettered) < len(own), caveats=lettered)
