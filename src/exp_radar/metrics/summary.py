"""The figures of one estimator: at one SNR, and over its whole curve."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from exp_radar.arrays import Array
from exp_radar.metrics.rows import TrialRows
from exp_radar.metrics.statistics import (
    RESOLVED_SHARE,
    rmse_interval,
    threshold_snr,
    wilson_interval,
)
from exp_radar.model.geometry import DOA, DOD, ELEVATION

#: The largest error of a successful trial, unless a report asks for another.
TOLERANCE_DEG = 1.0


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


def summarise(snr_db: float, rows: TrialRows, tolerance_deg: float = TOLERANCE_DEG) -> Point:
    succeeded, count = ~rows.failed, len(rows.trial)
    all_errors = rows.errors_deg
    errors = all_errors[succeeded]
    squared = (errors**2).mean(axis=2)
    bound = (rows.bounds_deg**2).mean(axis=2)
    rmse, same_trials_bound = _rmse(squared.mean(axis=1)), np.sqrt(_mean(bound[succeeded]))
    # One target has no other to be told from.
    resolution = _share(rows.resolved) if all_errors.shape[2] > 1 else (np.nan, np.nan, np.nan)
    p_success, p_success_low, p_success_high = _share(rows.within(tolerance_deg))
    by_angle: dict[str, float] = {}
    for angle in (DOD, DOA, ELEVATION):
        values = [np.nan] * 4
        if angle in rows.angles:
            index = rows.angles.index(angle)
            values = [*_rmse(squared[:, index]), np.sqrt(bound[:, index].mean())]
        names = f"rmse_{angle}", f"rmse_{angle}_low", f"rmse_{angle}_high", f"crb_{angle}"
        by_angle.update(zip(names, values, strict=True))
    return Point(
        snr_db,
        count,
        count - len(errors),
        *rmse,
        np.sqrt(bound.mean()),
        rmse[0] / same_trials_bound if 0 < same_trials_bound < np.inf else np.nan,
        *resolution,
        rows.seconds.mean(),
        **by_angle,
        bias_deg=np.sqrt((errors.mean(axis=0) ** 2).mean()) if len(errors) else np.nan,
        median_error_deg=np.median(np.where(np.isnan(all_errors), np.inf, np.abs(all_errors))),
        outlier_rate=rows.outlier.mean(),
        iterations=_mean(rows.iterations[succeeded]),
        converged=_mean(rows.converged[succeeded]),
        p_success=p_success,
        p_success_low=p_success_low,
        p_success_high=p_success_high,
        tolerance_deg=tolerance_deg,
    )


#: The headline that stands for each curve that can be an objective.
HEADLINES = {
    "rmse_deg": "geomean_rmse_deg",
    "rmse_over_crb": "geomean_rmse_over_crb",
    "median_error_deg": "geomean_median_error_deg",
    "p_resolve": "mean_p_resolve",
    "outlier_rate": "mean_outlier_rate",
    "seconds_per_trial": "mean_seconds_per_trial",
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


def _mean(values: Array) -> float:
    return values.mean() if values.size else np.nan


def _rmse(squared_errors: Array) -> tuple[float, float, float]:
    return np.sqrt(_mean(squared_errors)), *rmse_interval(squared_errors)


def _share(hits: Array) -> tuple[float, float, float]:
    return hits.mean(), *wilson_interval(int(hits.sum()), len(hits))
