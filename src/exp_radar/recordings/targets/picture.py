"""The picture of a recording: its range-Doppler map, and the targets in DOD and DOA."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from exp_radar.arrays import Array
from exp_radar.model.geometry import DOD
from exp_radar.model.radar import Radar
from exp_radar.report.canvas import WIDTH_INCHES, PaperFigure, paper_style

_DYNAMIC_RANGE_DB = 60


def plot_recording(
    path: Path, power_map: Array, doppler: Array, targets: pd.DataFrame, radar: Radar
) -> None:
    """`targets` are those of the frame that `power_map` (range, Doppler) shows."""
    with paper_style():
        figure = PaperFigure(figsize=(WIDTH_INCHES[2], 3), layout="constrained")
        left, right = figure.subplots(1, 2)
        _draw_map(left, power_map, doppler, targets)
        _draw_angles(right, targets, radar)
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=200)


def _draw_map(axes: Axes, power_map: Array, doppler: Array, targets: pd.DataFrame) -> None:
    level = 10 * np.log10(np.maximum(power_map / power_map.max(), 10 ** (-_DYNAMIC_RANGE_DB / 10)))
    if min(level.shape) > 1:
        mesh = axes.pcolormesh(
            doppler, np.arange(len(level)), level, cmap="viridis", rasterized=True
        )
        axes.figure.colorbar(mesh, label="Power (dB)")
        axes.plot(targets.doppler, targets.range_bin, "r+", markersize=3, markeredgewidth=0.5)
        axes.set(xlabel="Doppler (cycles per pulse)", ylabel="Range bin", title="Range-Doppler map")
        axes.grid(False)
    elif len(level) > 1:
        axes.plot(level[:, 0], "k")
        axes.set(xlabel="Range bin", ylabel="Power (dB)", title="Range profile")
    else:
        axes.plot(doppler, level[0], "k.-")
        for value in targets.doppler.dropna():
            axes.axvline(value, color="red", linestyle=":")
        axes.set(xlabel="Doppler (cycles per pulse)", ylabel="Power (dB)", title="Doppler spectrum")


def _draw_angles(axes: Axes, targets: pd.DataFrame, radar: Radar) -> None:
    has_dod = DOD in radar.directions.measured
    heights = targets.dod_deg if has_dod else targets.snr_db
    bars = targets.dod_std_deg if has_dod else None
    axes.errorbar(targets.doa_deg, heights, bars, targets.doa_std_deg, "none", ecolor="0.5")
    points = axes.scatter(
        targets.doa_deg,
        heights,
        c=targets.snr_db,
        cmap="viridis",
        s=18,
        edgecolors="k",
        linewidths=0.4,
        zorder=3,
        plotnonfinite=True,
    )
    levels_db = targets.snr_db[np.isfinite(targets.snr_db.astype(float))]
    if len(levels_db):
        # With a margin, so that targets of nearly one strength do not look far apart.
        span_db = levels_db.min() - 3, levels_db.max() + 3
        points.set_clim(*span_db)
        if not has_dod:
            axes.set_ylim(*span_db)
        axes.figure.colorbar(points, label="SNR (dB)")
    axes.set(xlabel="DOA (deg)", ylabel="DOD (deg)" if has_dod else "SNR (dB)")
    axes.set_title(f"{len(targets)} target{'s' * (len(targets) != 1)}, with the bound's deviations")
    axes.set_xlim(-max(radar.rx.sector_deg, 1), max(radar.rx.sector_deg, 1))
    if has_dod:
        axes.set_ylim(-radar.tx.sector_deg, radar.tx.sector_deg)
