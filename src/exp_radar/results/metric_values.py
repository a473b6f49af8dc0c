"""The user's metrics, computed from a series' stored rows."""

from collections.abc import Iterable, Sequence

import numpy as np

from exp_radar.metrics.metric import NamedMetric
from exp_radar.metrics.summary import Point
from exp_radar.results.series import Series


def metric_values(
    series: Series, points: Iterable[Point], metrics: Sequence[NamedMetric]
) -> dict[str, list[float]]:
    """By each metric's name, its value at each point; NaN, after a warning, where it fails.

    A metric that gives intervals also has NAME_low and NAME_high.
    """
    readings: dict[str, list[tuple[float, float, float]]] = {metric.name: [] for metric in metrics}
    for point in points if metrics else ():
        rows = series.rows(point.snr_db, count=point.trials)
        where = f"{series.estimator} at {point.snr_db:g} dB"
        for metric in metrics:
            readings[metric.name].append(metric.read_or_warn(rows, where))
    columns = {}
    for name, own in readings.items():
        values, lows, highs = np.reshape(own, (-1, 3)).T
        columns[name] = values.tolist()
        if not np.isnan([lows, highs]).all():
            columns |= {f"{name}_low": lows.tolist(), f"{name}_high": highs.tolist()}
    return columns
