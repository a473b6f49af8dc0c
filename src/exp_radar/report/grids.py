"""Figures with one small plot per method."""

from textwrap import fill

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from exp_radar.report.canvas import column_figure
from exp_radar.report.curves import typical_value
from exp_radar.report.frame import spelt
from exp_radar.report.methods import method_style
from exp_radar.report.panels import Panel, axis_title

_SCATTERED_TRIALS = 300


def heat_map(panel: Panel) -> Figure:
    """RMSE over the panel's two axes, on one colour scale."""
    x, y = panel.axes
    figure, plots = _grid(panel.methods)
    errors = panel.frame.rmse_deg[panel.frame.rmse_deg > 0]
    norm = LogNorm(errors.min(), errors.max() * 1.001) if len(errors) else LogNorm(0.1, 1)
    columns, index = panel.values(x), panel.values(y)[::-1]
    for method, axes in plots.items():
        cells = pd.DataFrame(np.nan, range(len(index)), range(len(columns)))
        for _, row in panel.frame[panel.frame.method == method].iterrows():
            place = index.index(row[y]), columns.index(row[x])
            cells.iloc[place] = row["rmse_deg"]
            if row["failures"]:
                axes.text(
                    place[1] + 0.5, place[0] + 0.5, "†", color="red", ha="center", va="center"
                )
        sns.heatmap(
            cells, vmin=norm.vmin, vmax=norm.vmax, norm=norm, cmap="viridis", cbar=False, ax=axes
        )
        axes.grid(False)
        axes.tick_params(length=1.5)
    for axes in plots.values():
        for axis, values, turn in ((axes.xaxis, columns, 90), (axes.yaxis, index, 0)):
            shown = np.arange(0, len(values), -(-len(values) // 7))
            axis.set_ticks(shown + 0.5, [fill(spelt(values[i]), 14) for i in shown], rotation=turn)
    bar = figure.colorbar(axes.collections[0], ax=list(plots.values()), location="top", aspect=40)
    bar.set_label("RMSE (deg)")
    if len(errors) and errors.max() / errors.min() < 100:
        bar.locator = LogLocator(subs=(1, 2, 5) if errors.max() / errors.min() > 4 else "all")
    bar.formatter = FuncFormatter(lambda value, _: f"{value:g}")
    bar.ax.xaxis.set_minor_formatter(NullFormatter())
    figure.set_figheight(figure.get_figheight() + 0.6)
    figure.supxlabel(axis_title(x), fontsize=8)
    figure.supylabel(axis_title(y), fontsize=8)
    return figure


def scatter(panel: Panel) -> Figure:
    """Each estimate less its truth, on one scale, at the x value that `typical_value` picks."""
    rows = panel.at(value := typical_value(panel))
    errors = {
        row["method"]: panel.results.trials(row)
        .errors_deg[:_SCATTERED_TRIALS]
        .swapaxes(0, 1)
        .reshape(2, -1)
        for _, row in rows.iterrows()
    }
    spreads = [np.nanquantile(np.abs(e), 0.9) for e in errors.values() if np.isfinite(e).any()]
    reach = 2.5 * float(np.median(spreads)) if spreads else 0.0
    reach = reach or 1.0
    figure, plots = _grid(list(errors))
    for method, axes in plots.items():
        dod, doa = errors[method]
        colour = method_style(method)["color"]
        sns.scatterplot(x=dod, y=doa, s=2, color=colour, alpha=0.6, linewidth=0, ax=axes)
        axes.plot(0, 0, "k+", markersize=7, markeredgewidth=0.7)
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), box_aspect=1)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(4, symmetric=True, prune="both"))
        if hidden := 1 - np.mean(np.maximum(np.abs(dod), np.abs(doa)) <= reach):
            share = f"{hidden:.0%}" if hidden >= 0.01 else "<1%"
            box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
            axes.text(
                0.04, 0.04, f"{share} not shown", transform=axes.transAxes, fontsize=6, bbox=box
            )
    figure.suptitle(f"{axis_title(panel.x)} = {spelt(value)}", fontsize=8)
    figure.supxlabel("DOD error (deg)", fontsize=8)
    figure.supylabel("DOA error (deg)", fontsize=8)
    return figure


def _grid(methods: list[str]) -> tuple[Figure, dict[str, Axes]]:
    columns = 2 if len(methods) == 4 else min(len(methods), 3)
    rows = -(-len(methods) // columns)
    titles = [fill(method, 60 // columns) for method in methods]
    title_inches = 0.12 * max(title.count("\n") + 1 for title in titles)
    figure = column_figure(rows * (min(2.9 / columns, 2.0) + title_inches) + 0.6)
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for index in range(len(methods), len(grid)):
        grid[index].remove()
        grid[index - columns].tick_params(labelbottom=True)
    for axes, title in zip(grid, titles, strict=False):
        axes.set_title(title, pad=3)
    return figure, dict(zip(methods, grid, strict=False))
