"""The stored trials as one tidy table."""

import numpy as np
import pandas as pd

from exp_radar.metrics.rows import REPORTED, TrialRows
from exp_radar.report.frame import Results


def trial_table(results: Results) -> pd.DataFrame:
    """A row per estimator, setting, SNR, trial and target, and one for each other estimate."""
    naming = results.table()[["study", "estimator", *results.swept, "snr_db"]]
    parts = [_by_target(results.trials(row)) for _, row in results.frame.iterrows()]
    owners = np.arange(len(parts)).repeat([len(part) for part in parts])
    trials = pd.concat(parts, ignore_index=True)
    return pd.concat([naming.iloc[owners].reset_index(drop=True), trials], axis=1)


def _by_target(rows: TrialRows) -> pd.DataFrame:
    """What belongs to a whole trial is repeated for each of its targets."""
    count, _, n_targets = rows.true_deg.shape
    columns = {"trial": rows.trial, "target": np.tile(np.arange(n_targets), (count, 1))}
    kinds = {
        "true_": rows.true_deg,
        "": rows.estimates_deg,
        "error_": rows.errors_deg,
        "crb_": rows.bounds_deg,
    }
    for prefix, values in kinds.items():
        columns |= {prefix + angle: values[:, index] for index, angle in enumerate(rows.angles)}
    columns |= {name: values for name, values in rows.columns.items() if name not in columns}
    table = pd.DataFrame(
        {
            name: values.ravel() if values.ndim > 1 else values.repeat(n_targets)
            for name, values in columns.items()
            if not name.startswith(REPORTED)
        }
    )
    return _with_outcomes(table, rows) if rows.is_auto else table


def _with_outcomes(targets: pd.DataFrame, rows: TrialRows) -> pd.DataFrame:
    """Targets are "found" or "missed", other estimates "false" or "ghost".

    A trial that has none of these keeps one row, as "empty", so that trials can be counted.
    """
    whole = {name: values for name, values in rows.columns.items() if values.ndim == 1}
    targets["outcome"] = np.where(rows.found.ravel(), "found", "missed")
    parts = [targets[rows.has_target.ravel()]]
    for outcome in ("false", "ghost"):
        trials, places = np.nonzero(getattr(rows, REPORTED + outcome))
        part = {name: values[trials] for name, values in whole.items()}
        for name in (*rows.angles, "doppler"):
            part[name] = getattr(rows, REPORTED + name)[trials, places]
        parts.append(pd.DataFrame(part).assign(outcome=outcome))
    is_empty = (rows.n_targets == 0) & np.isnan(rows.reported_deg[:, 0, 0])
    parts.append(pd.DataFrame(whole)[is_empty].assign(outcome="empty"))
    table = pd.concat([parts[0], *(part for part in parts[1:] if len(part))])
    return table.astype({"target": "Int64"}).sort_values("trial", kind="stable")
