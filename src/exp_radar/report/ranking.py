"""Which methods share first place, judged trial by trial."""

import pandas as pd

from exp_radar.arrays import Array
from exp_radar.metrics.statistics import first_place
from exp_radar.report.frame import Results

#: The metrics that have a value in each trial.
RANKED = (
    "rmse_deg",
    "rmse_dod_deg",
    "rmse_doa_deg",
    "rmse_elevation_deg",
    "p_resolve",
    "p_success",
    "outlier_rate",
)


def leaders(results: Results, rows: pd.DataFrame) -> dict[str, set[str]]:
    """For each ranked metric, the best method and those that it does not significantly beat.

    A method with failed trials cannot lead in error: its RMSE leaves out the trials that it lost.
    """
    if len(rows) < 2:
        return {metric: set() for metric in RANKED}
    losses: dict[str, dict[str, Array]] = {metric: {} for metric in RANKED}
    numbers = {}
    for _, row in rows.iterrows():
        trials = results.trials(row)
        numbers[row["method"]] = trials.trial
        per_trial = {
            "p_success": ~trials.within(row["tolerance_deg"]),
            "outlier_rate": trials.outlier,
        }
        if pd.notna(row["p_resolve"]):
            per_trial["p_resolve"] = ~trials.resolved
        if not row["failures"]:
            squared = (trials.errors_deg**2).mean(axis=2)
            per_trial["rmse_deg"] = squared.mean(axis=1)
            per_trial |= {f"rmse_{a}": squared[:, i] for i, a in enumerate(trials.angles)}
        for metric, values in per_trial.items():
            losses[metric][row["method"]] = values
    return {
        metric: set() if _none_succeeds(loss) else first_place(loss, numbers)
        for metric, loss in losses.items()
    }


def _none_succeeds(losses: dict[str, Array]) -> bool:
    return all(loss.dtype == bool and loss.all() for loss in losses.values())
