"""One look for every figure: IEEE column width, embedded fonts, legible in grey."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from textwrap import wrap
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

COLUMN_INCHES = 3.5

_RC: dict[Any, Any] = {
    # STIX matches IEEE's Times, and ships with Matplotlib. Type 42 embeds it as TrueType.
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a user's $ is a dollar sign
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "grid.color": "0.9",
    "grid.linewidth": 0.4,
    "lines.linewidth": 0.9,
    "lines.markersize": 4,
    "legend.frameon": False,
}


@contextmanager
def paper_style() -> Iterator[None]:
    with sns.axes_style("ticks"), mpl.rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def column_figure(height_inches: float) -> Figure:
    return Figure(figsize=(COLUMN_INCHES, height_inches), layout="constrained")


def legend_below(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Under the axes, where it hides no data; the figure grows to hold it."""
    labels = ["\n".join(wrap(label, 56)) for label in labels]
    columns = max(1, min(3, 66 // (max(map(len, labels)) + 7)))
    lines = -(-sum(label.count("\n") + 1 for label in labels) // columns)
    figure.set_figheight(figure.get_figheight() + 0.14 * lines + 0.1)
    figure.legend(
        handles,
        labels,
        loc="outside lower center",
        ncols=columns,
        columnspacing=1.2,
        handlelength=2.8,
    )


def log_scale(axes: Axes, which: str, base: int = 10) -> None:
    """With plain tick labels, and ticks at 2 and 5 where the range is short."""
    getattr(axes, f"set_{which}scale")("log", base=base)
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    if base == 10 and high / low < 100:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low > 4 else "all"))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def save(figure: Figure, stem: Path) -> None:
    stem.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(f"{stem}.png", dpi=300)
    figure.set_layout_engine("none")  # laid out once, the same in both
    figure.savefig(f"{stem}.pdf", metadata={"CreationDate": None})
