"""One axis of a figure: its title, scale, limits and ticks, as the style sets them."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator

from exp_radar.arrays import Array
from exp_radar.report.lettering import typeset
from exp_radar.report.styles import AxisStyle, Style, split_unit
from exp_radar.report.text import Text

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scale:
    """`kind` is linear, log or db, and `place` is where the style file speaks of this axis."""

    title: Text
    kind: str
    wishes: AxisStyle
    place: str

    @classmethod
    def of(cls, style: Style, name: str, is_log: bool = False, title: str | None = None) -> "Scale":
        """`is_log` and `title` hold unless the style says otherwise."""
        wishes = style.axes.get(name, AxisStyle())
        is_log &= all(number > 0 for number in wishes.numbers)
        kind = wishes.scale or ("log" if is_log else "linear")
        words = style.metric(name, title)
        if kind == "db":
            words = split_unit(words)[0] + (" (dB re 1°)" if name.endswith("_deg") else " (dB)")
        return cls(wishes.title or words, kind, wishes, style.places.get(("axes", name), name))

    def shown(self, values: Any) -> Array:
        """Values as they are drawn; NaN leaves a gap. An error e in dB is 20·log10(e)."""
        values = np.asarray(values, float)
        if self.kind == "db":
            with np.errstate(divide="ignore", invalid="ignore"):
                values = 20 * np.log10(values)
        return np.where(np.isfinite(values), values, np.nan)

    def apply(self, axes: Axes, which: str, title_characters: int = 60) -> None:
        """Once the data is drawn. `which` is "x" or "y"."""
        axis = axes.xaxis if which == "x" else axes.yaxis
        lowest, highest = axis.get_data_interval()
        axis.set_label_text(typeset(self.title, title_characters))
        if self.kind == "log" and highest > 0:
            axes.set(**{f"{which}scale": "log"})
        low, high = self.wishes.limits
        if (low is not None and low > highest) or (high is not None and high < lowest):
            span = f"{lowest:.3g} to {highest:.3g}"
            log.warning("%s: these limits hide all the data, which spans %s", self.place, span)
        if axis.get_scale() == "log":
            self._limit(axes, which)
            plain_log_ticks(axis)
        if self.wishes.ticks is not None:
            tick_at(axis, self.wishes.ticks)
        self._limit(axes, which)

    def _limit(self, axes: Axes, which: str) -> None:
        if self.wishes.limits != (None, None):
            axes.set(**{f"{which}lim": self.wishes.limits})


def plain_log_ticks(axis: Axis) -> None:
    """Plain numbers, with ticks between the decades where the range is short."""
    low, high = sorted(axis.get_view_interval())
    if high / low < 3:
        axis.set_major_locator(LogLocator(subs="all"))
    elif high / low < 100:
        axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7) if high / low < 10 else (1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(_plain_number))
    axis.set_minor_formatter(NullFormatter())


def tick_at(axis: Axis, values: Any) -> None:
    axis.set_ticks(values)
    axis.set_major_formatter(FuncFormatter(_plain_number))
    axis.set_minor_locator(NullLocator())


def _plain_number(value: float, _position: int | None = None) -> str:
    mantissa, _, exponent = f"{value:g}".partition("e")
    if not exponent:
        return mantissa.replace("-", "−")
    factor = "" if mantissa == "1" else rf"{mantissa}\times"
    return f"${factor}10^{{{int(exponent)}}}$"
