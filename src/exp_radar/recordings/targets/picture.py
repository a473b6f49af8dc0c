"""The picture of a frame: its range-Doppler map, and its targets seen from above."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from exp_radar.arrays import Array
from exp_radar.model.geometry import DOD
from exp_radar.model.radar import Radar
from exp_radar.recordings.detection.cells import Cube
from exp_radar.recordings.detection.ranging import Ranging
from exp_radar.recordings.frames.recording import Recording
from exp_radar.report.canvas import WIDTH_INCHES, PaperFigure, paper_style

_DYNAMIC_RANGE_DB = 60


def plot_recording(
    path: Path, recording: Recording, cube: Cube, ranging: Ranging, targets: pd.DataFrame
) -> None:
    """In metres and metres per second where the radar's config says, and else in bins."""
    has_metres = np.isfinite(ranging.metres_per_bin) and len(cube.samples) > 1
    ranges = np.arange(len(cube.samples), dtype=float)
    if has_metres:
        ranges = ranges * ranging.metres_per_bin - recording.range_bias_m
    targets = targets.assign(range=targets.range_m if has_metres else targets.range_bin)
    targets = targets.astype({"range": float})
    unit = "m" if has_metres else "bins"
    with paper_style():
        figure = PaperFigure(figsize=(WIDTH_INCHES[2], 3), layout="constrained")
        left, right = figure.subplots(1, 2)
        _draw_map(left, cube, ranges, unit, ranging.speed_per_doppler, targets)
        if len(ranges) > 1 and cube.radar.n_tx * cube.radar.n_rx > 1:
            _draw_from_above(right, targets, ranges[-1], unit)
            right.xaxis.set_inverted(recording.has_board)  # whose +x is on its own left
        else:
            _draw_angles(right, targets, cube.radar)
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=200)


def _draw_map(
    axes: Axes, cube: Cube, ranges: Array, unit: str, speed: float, targets: pd.DataFrame
) -> None:
    shares = cube.power_map / max(cube.power_map.max(), 1e-300)
    level = 10 * np.log10(np.maximum(shares, 10 ** (-_DYNAMIC_RANGE_DB / 10)))
    across = "Velocity (m/s)" if np.isfinite(speed) else "Doppler (cycles per pulse)"
    scale = np.nan_to_num(speed, nan=1.0)
    dopplers, found = cube.dopplers * scale, targets.doppler * scale
    strength = "Relative power (dB)"
    if min(level.shape) > 1:
        mesh = axes.pcolormesh(dopplers, ranges, level, cmap="viridis", rasterized=True)
        axes.figure.colorbar(mesh, label=strength)
        axes.plot(found, targets.range, "r+", markersize=3, markeredgewidth=0.5)
        axes.set(xlabel=across, ylabel=f"Range ({unit})", title="Range-Doppler map")
        axes.grid(False)
        return
    if len(level) > 1:
        axes.plot(ranges, level[:, 0], "k")
        axes.set(xlabel=f"Range ({unit})", ylabel=strength, title="Range profile")
    else:
        axes.plot(dopplers, level[0], "k.-")
        axes.set(xlabel=across, ylabel=strength, title="Doppler spectrum")
    for value in (targets.range if len(level) > 1 else found).dropna():
        axes.axvline(value, color="red", linestyle=":")


def _draw_from_above(axes: Axes, targets: pd.DataFrame, farthest: float, unit: str) -> None:
    """By the DOA, so that the receivers stand at the origin."""
    azimuth, elevation = np.radians(targets.doa_deg), np.radians(targets.elevation_deg.fillna(0))
    level = targets.range * np.cos(elevation)
    reach = 1.15 * max(targets.range.max(), farthest / 20) if len(targets) else farthest
    turn = np.linspace(0, np.pi, 91)
    for radius in reach * np.array([1, 2, 3]) / 3:
        axes.plot(radius * np.cos(turn), radius * np.sin(turn), color="0.85", linewidth=0.4)
    for ray in np.radians([-60, -30, 0, 30, 60]):
        axes.plot([0, reach * np.sin(ray)], [0, reach * np.cos(ray)], color="0.85", linewidth=0.4)
    axes.plot(0, 0, "k^", clip_on=False)
    across = level * np.sin(azimuth)
    _draw_points(axes, across, level * np.cos(azimuth), targets)
    side = np.fmax(1.15 * across.abs().max(), 0.5 * reach)
    axes.set(xlim=(-side, side), ylim=(0, reach), xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    axes.set(aspect="equal", title=f"{_counted(targets)} from above")
    axes.grid(False)


def _draw_angles(axes: Axes, targets: pd.DataFrame, radar: Radar) -> None:
    """For one range cell: the DOA against the radar's other angle, or else the power."""
    if DOD in radar.directions.measured:
        name, label, sector_deg = "dod", "DOD (deg)", radar.tx.sector_deg
    else:
        name, label, sector_deg = "elevation", "Elevation (deg)", 90.0
    heights, bars = targets[f"{name}_deg"], targets[f"{name}_std_deg"]
    if name == "dod" or radar.is_planar:
        axes.set_ylim(-sector_deg, sector_deg)
    else:
        heights, label = targets.power_db, "Power (dB)"
        axes.margins(y=0.3)
    axes.errorbar(targets.doa_deg, heights, bars, targets.doa_std_deg, "none", ecolor="0.5")
    _draw_points(axes, targets.doa_deg, heights, targets)
    across_deg = max(radar.directions.apertures[-1 - radar.is_planar].sector_deg, 1)
    axes.set(xlim=(-across_deg, across_deg), xlabel="DOA (deg)", ylabel=label)
    axes.set_title(f"{_counted(targets)}, with the bound's deviations")


def _draw_points(axes: Axes, across: pd.Series, up: pd.Series, targets: pd.DataFrame) -> None:
    real, ghost = ~targets.ghost, targets.ghost
    points = axes.scatter(
        across[real], up[real], 18, targets.power_db[real], edgecolors="k", linewidths=0.4, zorder=3
    )
    points.set_cmap("viridis")
    if ghost.any():
        axes.plot(across[ghost], up[ghost], "x", color="0.4", markeredgewidth=0.7, label="Ghost")
        axes.legend(loc="upper right")
    levels_db = targets.power_db[real & np.isfinite(targets.power_db)]
    if len(levels_db):
        # With a margin, so that targets of nearly one strength do not look far apart.
        points.set_clim(levels_db.min() - 3, levels_db.max() + 3)
        axes.figure.colorbar(points, label="Power (dB)")


def _counted(targets: pd.DataFrame) -> str:
    count = int((~targets.ghost).sum())
    return f"{count} target{'s' * (count != 1)}"
