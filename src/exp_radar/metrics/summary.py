"""The figures of one estimator: at one SNR, and over its whole curve."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from exp_radar.arrays import Array
from exp_radar.metrics.detection import Gate
from exp_radar.metrics.rows import TrialRows
from exp_radar.metrics.statistics import (
    RESOLVED_SHARE,
    pooled_share_interval,
    rate_interval,
    rmse_interval,
    threshold_snr,
    wilson_interval,
)
from exp_radar.model.geometry import DOA, DOD, ELEVATION

#: The largest error of a successful trial, unless a report asks for another.
TOLERANCE_DEG = 1.0
#: The metrics that only `targets=auto` has.
DETECTION = ("p_detect", "p_count", "false_targets")


@dataclass(frozen=True)
class Point:
    """docs/reports.md defines each field."""

    snr_db: float
    trials: int
    failures: int
    rmse_deg: float
    rmse_deg_low: float
    rmse_deg_high: float
    crb_deg: float
    rmse_over_crb: float
    p_resolve: float
    p_resolve_low: float
    p_resolve_high: float
    seconds_per_trial: float
    rmse_dod_deg: float
    rmse_dod_deg_low: float
    rmse_dod_deg_high: float
    rmse_doa_deg: float
    rmse_doa_deg_low: float
    rmse_doa_deg_high: float
    crb_dod_deg: float
    crb_doa_deg: float
    bias_deg: float
    median_error_deg: float
    outlier_rate: float
    iterations: float
    converged: float
    p_success: float = np.nan
    p_success_low: float = np.nan
    p_success_high: float = np.nan
    tolerance_deg: float = TOLERANCE_DEG
    rmse_elevation_deg: float = np.nan
    rmse_elevation_deg_low: float = np.nan
    rmse_elevation_deg_high: float = np.nan
    crb_elevation_deg: float = np.nan
    p_detect: float = np.nan
    p_detect_low: float = np.nan
    p_detect_high: float = np.nan
    p_count: float = np.nan
    p_count_low: float = np.nan
    p_count_high: float = np.nan
    false_targets: float = np.nan
    false_targets_low: float = np.nan
    false_targets_high: float = np.nan
    gate_cells: float = np.nan
    gate_deg: float = np.nan


def summarise(
    snr_db: float, rows: TrialRows, tolerance_deg: float = TOLERANCE_DEG, gate: Gate | None = None
) -> Point:
    """`gate` is that by which rows of `targets=auto` were paired, unless it is the default."""
    n_found, n_targets = rows.found.sum(axis=1), rows.n_targets
    scored, weights = n_found > 0, n_found[n_found > 0]
    # (trial, angle), as means over each trial's found targets
    squared = rows.summed_over_found(rows.errors_deg**2)[scored] / weights[:, None]
    own_bound = rows.summed_over_found(rows.bounds_deg**2)[scored] / weights[:, None]
    # A failed trial's bound still counts where all methods are meant to find every target.
    bound = _mean(own_bound, weights) if rows.is_auto else (rows.bounds_deg**2).mean(axis=(0, 2))
    rmse = _rmse(squared.mean(axis=1), weights)
    same_targets_bound = np.sqrt(_mean(own_bound, weights).mean())
    p_success, p_success_low, p_success_high = _share(rows.within(tolerance_deg)[n_targets > 0])
    by_angle: dict[str, float] = {}
    for angle in (DOD, DOA, ELEVATION):
        values = [np.nan] * 4
        if angle in rows.angles:
            index = rows.angles.index(angle)
            values = [*_rmse(squared[:, index], weights), np.sqrt(bound[index])]
        names = f"rmse_{angle}", f"rmse_{angle}_low", f"rmse_{angle}_high", f"crb_{angle}"
        by_angle.update(zip(names, values, strict=True))
    detection = _detection(rows, gate or Gate()) if rows.is_auto else {}
    return Point(
        snr_db,
        len(rows.trial),
        int(rows.failed.sum()),
        *rmse,
        np.sqrt(bound.mean()),
        rmse[0] / same_targets_bound if 0 < same_targets_bound < np.inf else np.nan,
        # One target has no other to be told from.
        *_share(rows.resolved[n_targets > 1]),
        rows.seconds.mean(),
        **by_angle | detection,
        bias_deg=_bias_deg(rows),
        median_error_deg=_median_error_deg(rows),
        outlier_rate=float(_mean(rows.outlier[n_targets > 0])),
        iterations=float(_mean(rows.iterations[~rows.failed & (rows.n_reported > 0)])),
        converged=float(_mean(rows.converged[~rows.failed & (rows.n_reported > 0)])),
        p_success=p_success,
        p_success_low=p_success_low,
        p_success_high=p_success_high,
        tolerance_deg=tolerance_deg,
    )


def _detection(rows: TrialRows, gate: Gate) -> dict[str, float]:
    """A failed trial misses its targets and has no right count. Its false targets are unknown."""
    n_found, n_targets, n_false = rows.found.sum(axis=1), rows.n_targets, rows.n_false[~rows.failed]
    readings = {"p_count": _share(rows.is_counted_right)}
    if n_targets.any():
        share = n_found.sum() / n_targets.sum()
        readings["p_detect"] = share, *pooled_share_interval(n_found, n_targets)
    if n_false.size:
        readings["false_targets"] = n_false.mean(), *rate_interval(n_false)
    return {f"gate_{gate.unit}": gate.size} | {
        name + end: value
        for name, reading in readings.items()
        for end, value in zip(("", "_low", "_high"), reading, strict=True)
    }


def _bias_deg(rows: TrialRows) -> float:
    """The root mean square of each target's mean error, weighted by how often it was found."""
    totals = np.where(rows.found[:, None], rows.errors_deg, 0).sum(axis=0).T  # (K, angle)
    times = rows.found.sum(axis=0)
    biases = totals[times > 0] / times[times > 0, None]
    return np.sqrt(_mean(biases**2, times[times > 0]).mean())


def _median_error_deg(rows: TrialRows) -> float:
    errors = rows.absolute_errors_deg
    return np.median(errors) if errors.size else np.nan


#: The headline that stands for each curve that can be an objective.
HEADLINES = {
    "rmse_deg": "geomean_rmse_deg",
    "rmse_over_crb": "geomean_rmse_over_crb",
    "median_error_deg": "geomean_median_error_deg",
    "p_resolve": "mean_p_resolve",
    "outlier_rate": "mean_outlier_rate",
    "seconds_per_trial": "mean_seconds_per_trial",
    **{name: f"mean_{name}" for name in DETECTION},
}


def headlines(points: Sequence[Point]) -> dict[str, float]:
    """Single numbers for a curve, given in ascending SNR. Errors average on a log scale."""

    def curve(name: str) -> Array:
        return np.array([getattr(point, name) for point in points])

    with np.errstate(divide="ignore", invalid="ignore"):
        means = {
            headline: np.exp(np.log(curve(name)).mean())
            if "geomean" in headline
            else curve(name).mean()
            for name, headline in HEADLINES.items()
        }
    return {
        **means,
        "mean_ms_per_trial": 1e3 * means["mean_seconds_per_trial"],  # MLflow shows two decimals
        "mean_p_success": curve("p_success").mean(),
        "resolution_snr_db": threshold_snr(curve("snr_db"), curve("p_resolve")),
        "total_failures": curve("failures").sum(),
    }


def is_always_resolved(points: Sequence[Point]) -> bool:
    """Whether `resolution_snr_db` is only an upper limit, the true threshold lying lower."""
    return all(point.p_resolve >= RESOLVED_SHARE for point in points)


def _mean(values: Array, weights: Array | None = None) -> Array:
    """Over the first axis, and NaN if that is empty."""
    return np.average(values, 0, weights) if len(values) else np.full(values.shape[1:], np.nan)


def _rmse(squared_errors: Array, weights: Array) -> tuple[float, float, float]:
    return float(np.sqrt(_mean(squared_errors, weights))), *rmse_interval(squared_errors, weights)


def _share(hits: Array) -> tuple[float, float, float]:
    if not hits.size:
        return np.nan, np.nan, np.nan
    return hits.mean(), *wilson_interval(int(hits.sum()), len(hits))
