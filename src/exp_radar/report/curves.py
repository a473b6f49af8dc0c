"""Figures with one curve or one point per method."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from exp_radar.report.canvas import column_figure, legend_below, log_scale
from exp_radar.report.frame import spelt
from exp_radar.report.methods import method_style
from exp_radar.report.panels import Panel, axis_title
from exp_radar.report.tables import TITLES


def rmse(panel: Panel) -> Figure:
    figure, axes, legend = _curves(panel, "rmse_deg")
    fullest = panel.frame.sort_values("trials").drop_duplicates(panel.x, keep="last")
    places = _places(panel, fullest).to_numpy()
    order = np.argsort(places)
    joined = _is_numeric(panel) and len(places) > 1
    axes.plot(
        places[order],
        fullest.crb_deg.to_numpy()[order],
        "k-" if joined else "k_",
        linewidth=1.2,
        markersize=30 if len(places) < 7 else 10,
        zorder=1,
    )
    legend[panel.bound_name(panel.frame)] = Line2D([], [], color="black", linewidth=1.2)
    if (panel.frame.rmse_deg > 0).any():
        log_scale(axes, "y")
    legend_below(figure, list(legend.values()), list(legend))
    return figure


def resolution(panel: Panel) -> Figure:
    figure, axes, legend = _curves(panel, "p_resolve")
    axes.set_ylim(-0.03, 1.03)
    legend_below(figure, list(legend.values()), list(legend))
    return figure


def runtime(panel: Panel) -> Figure:
    """Accuracy against time, at the x value that `typical_value` picks."""
    figure, rows = column_figure(2.2), panel.at(value := typical_value(panel))
    axes = figure.subplots()
    legend = {}
    for _, row in rows.iterrows():
        style: dict[str, Any] = method_style(row["method"]) | {"linestyle": "none", "markersize": 6}
        time_ms = 1e3 * row["seconds_per_trial"]
        axes.vlines(
            time_ms, row["rmse_deg_low"], row["rmse_deg_high"], style["color"], linewidth=0.6
        )
        (legend[row["method"] + "†" * (row["failures"] > 0)],) = axes.plot(
            time_ms, row["rmse_deg"], **style
        )
    if np.isfinite(bound := rows.crb_deg.iloc[rows.trials.argmax()]):
        legend[panel.bound_name(rows)] = axes.axhline(bound, color="black", zorder=1)
    axes.set(xlabel="Time per trial (ms)", ylabel="RMSE (deg)")
    axes.set_title(f"{axis_title(panel.x)} = {spelt(value)}")
    if (rows.rmse_deg > 0).any():
        log_scale(axes, "x")
        log_scale(axes, "y")
    legend_below(figure, list(legend.values()), list(legend))
    return figure


def typical_value(panel: Panel) -> Any:
    """The middle one of the panel's x values."""
    values = panel.values(panel.x)
    return values[len(values) // 2]


def _curves(panel: Panel, metric: str) -> tuple[Figure, Axes, dict[str, Any]]:
    figure = column_figure(2.3)
    axes = figure.subplots()
    values, joined, legend = panel.values(panel.x), _is_numeric(panel), {}
    for index, method in enumerate(panel.methods):
        rows = panel.frame[panel.frame.method == method]
        rows = rows.assign(place=_places(panel, rows)).sort_values("place").reset_index(drop=True)
        style = method_style(method)
        band = rows[f"{metric}_low"], rows[f"{metric}_high"]
        if joined and len(rows) > 1:
            axes.fill_between(rows.place, *band, color=style["color"], alpha=0.15, linewidth=0)
        else:
            # Categories have no order to draw a line along; the methods stand side by side.
            rows["place"] += 0 if joined else 0.7 * ((index + 0.5) / len(panel.methods) - 0.5)
            axes.vlines(rows.place, *band, color=style["color"], linewidth=0.6)
            style["linestyle"] = "none"
        # Each unbroken stretch is its own line, so that a point with no value leaves a gap.
        rows["stretch"] = rows[metric].isna().cumsum()
        if rows[metric].notna().any():
            sns.lineplot(
                rows, x="place", y=metric, units="stretch", estimator=None, ax=axes, **style
            )
        legend[method + "†" * bool(rows.failures.any())] = Line2D([], [], **style)
    axes.set(xlabel=axis_title(panel.x), ylabel=TITLES[metric])
    if not joined:
        axes.set_xticks(range(len(values)), list(map(spelt, values)))
        axes.set_xlim(-0.5, len(values) - 0.5)
        if sum(len(spelt(value)) + 3 for value in values) > 60:
            axes.tick_params(axis="x", labelrotation=90)
    elif panel.x != "snr_db" and values[0] > 0 and values[-1] / values[0] > 10:
        log_scale(axes, "x")
    elif len(values) <= 10 and len(set(np.diff(values))) == 1:
        axes.set_xticks(values)
    return figure, axes, legend


def _is_numeric(panel: Panel) -> bool:
    values = panel.values(panel.x)
    return len(values) > 1 and not any(isinstance(value, str) for value in values)


def _places(panel: Panel, rows: pd.DataFrame) -> pd.Series:
    values = rows[panel.x]
    return (values if _is_numeric(panel) else values.map(panel.values(panel.x).index)).astype(float)
