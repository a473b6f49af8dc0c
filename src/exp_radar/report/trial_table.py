"""The stored trials as one tidy table."""

import numpy as np
import pandas as pd

from exp_radar.arrays import Array
from exp_radar.metrics.rows import TrialRows
from exp_radar.report.frame import Results


def trial_table(results: Results) -> pd.DataFrame:
    """A row per estimator, setting, SNR, trial and target."""
    naming = results.table()[["study", "estimator", *results.swept, "snr_db"]]
    parts = [pd.DataFrame(_by_target(results.trials(row))) for _, row in results.frame.iterrows()]
    owners = np.arange(len(parts)).repeat([len(part) for part in parts])
    trials = pd.concat(parts, ignore_index=True)
    return pd.concat([naming.iloc[owners].reset_index(drop=True), trials], axis=1)


def _by_target(rows: TrialRows) -> dict[str, Array]:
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
    return {
        name: values.ravel() if values.ndim > 1 else values.repeat(n_targets)
        for name, values in columns.items()
    }
