"""A figure of the user's own, computed from stored trials."""

import logging
import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from copy import deepcopy
from dataclasses import fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from exp_radar.errors import InputError, describe, require, witnessed
from exp_radar.metrics.rows import TrialRows
from exp_radar.metrics.summary import HEADLINES, Point
from exp_radar.plugin import Plugin, ready

log = logging.getLogger(__name__)

_LONGEST_NAME, _LONGEST_TITLE = 60, 200
# The columns of a summary, MLflow's metrics, and the files of a report's figures.
_TAKEN = {
    *(field.name for field in fields(Point)),
    *HEADLINES.values(),
    *("study", "series", "estimator", "method", "bound", "caveats", "seed", "targets"),
    *("code", "scenario", "signal", "noise", "hardware", "code_version", "data_version"),
    *("resolution_snr_db", "resolution_snr_is_limit", "total_failures", "mean_p_success"),
    *("mean_ms_per_trial", "rmse", "resolution", "runtime", "scatter", "heatmap", "overview"),
    *("accuracy", "estimates", "distribution", "method_alone", "crb"),
}


class Metric(Plugin, ABC):
    """One number for the trials of one estimator, configuration and SNR.

    It is no part of a result's identity: adding or editing one computes no trial again.
    """

    @property
    def title(self) -> str:
        """What tables and axes call it, unit included. A class attribute will do."""
        return ""

    @abstractmethod
    def compute(self, rows: TrialRows) -> float | tuple[float, float, float]:
        """The value, or (value, low, high) with a 95% interval; NaN where there is none.

        `rows` include the failed trials, whose estimates are NaN. Under `targets=auto` so are a
        missed target's, and only the places of `rows.has_target` hold targets.
        """


class Reading(NamedTuple):
    value: float = np.nan
    low: float = np.nan
    high: float = np.nan


class NamedMetric:
    """A metric under the name of its column, behind a guard: its faults cost only its values."""

    def __init__(self, name: str, plugin: Metric) -> None:
        require(
            re.fullmatch(rf"[^\W\d_][\w-]{{0,{_LONGEST_NAME - 1}}}", name),
            f"the metric {name[:80]!r} needs a name of up to {_LONGEST_NAME} letters, digits, "
            "_ and -, with a letter first",
        )
        require(
            name.lower() not in _TAKEN and not name.endswith(("_low", "_high")),
            f"the metric '{name}' has a name that reports already use; rename it",
        )
        with _contained(f"the title of metric {name}"):
            title = plugin.title
        require(
            isinstance(title, str) and title.isprintable() and len(title) <= _LONGEST_TITLE,
            f"the title of metric {name} must be one line of up to {_LONGEST_TITLE} characters",
        )
        self.name, self.title, self._plugin = name, title.strip() or name, plugin
        self._has_warned = False

    def read(self, rows: TrialRows) -> Reading:
        """Raises `InputError` for any fault of the plugin, which gets its own copy of the rows."""
        with _contained(f"metric {self.name}"):
            reading = _reading(self._working.compute(deepcopy(rows)))
            if not rows.has_target.all():
                wider = rows.with_places(2 * rows.found.shape[1], rows.reported_deg.shape[2])
                again = _reading(self._working.compute(deepcopy(wider)))
                require(
                    np.isclose(again.value, reading.value, rtol=1e-9, atol=0, equal_nan=True),
                    "it takes the empty places of trials with fewer targets for targets; keep to "
                    "rows.has_target",
                )
            return reading

    def read_or_warn(self, rows: TrialRows, where: str) -> Reading:
        """An empty reading for a fault, of which the first is named."""
        try:
            return self.read(rows)
        except InputError as error:
            if not self._has_warned:
                log.warning("%s (first for %s); it is left empty wherever it fails", error, where)
            self._has_warned = True
            return Reading()

    @cached_property
    def _working(self) -> Metric:
        return ready(self._plugin)


@contextmanager
def _contained(what: str) -> Iterator[None]:
    """Standard output may be a CSV, so what the plugin prints goes to standard error."""
    try:
        with witnessed(what), redirect_stdout(sys.stderr), np.errstate():
            yield
    except InputError as error:
        raise InputError(f"{what}: {error}") from error
    except (Exception, SystemExit) as error:
        raise InputError(f"{what}: {describe(error)}") from error


def _reading(answer: object) -> Reading:
    has_interval = isinstance(answer, tuple) and len(answer) == 3
    parts = answer if isinstance(answer, tuple) and has_interval else (answer,)
    numbers = []
    for part in parts:
        number = np.asarray(np.nan if part is np.ma.masked else part)
        got = f"an array of shape {number.shape}" if number.ndim else repr(part)[:40]
        require(
            number.ndim == 0 and number.dtype.kind in "biuf",
            f"compute must return a real number or a tuple (value, low, high), not {got}",
        )
        numbers.append(float(number))
    reading = Reading(*numbers)
    slack = 1e-9 * abs(reading.value)  # an end that equals the value, but for rounding
    require(
        not (reading.low > reading.value + slack or reading.high < reading.value - slack),
        f"compute returned {tuple(numbers)}, which is not (value, low, high)",
    )
    return reading
