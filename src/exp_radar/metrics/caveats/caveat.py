"""One reason to doubt a result, and the metrics that it concerns."""

from dataclasses import dataclass

from exp_radar.arrays import Array
from exp_radar.metrics.summary import DETECTION

RMSE = frozenset(
    {"rmse_deg", "rmse_dod_deg", "rmse_doa_deg", "rmse_elevation_deg", "rmse_over_crb"}
)
BOUND = frozenset({"crb_deg", "crb_dod_deg", "crb_doa_deg", "crb_elevation_deg", "rmse_over_crb"})
RESOLUTION = frozenset({"p_resolve"})
#: All that is computed from the estimates.
ACCURACY = RMSE.union(
    RESOLUTION, DETECTION, {"bias_deg", "median_error_deg", "outlier_rate", "p_success"}
)
EFFORT = frozenset({"failures", "seconds_per_trial", "iterations"})


@dataclass(frozen=True)
class Caveat:
    """`text` is the same wherever the cause is, so that cells can share a footnote.

    `detail` holds this radar's figures, and `share` is that of the trials concerned. Neither text
    has a semicolon, which parts one caveat from the next.
    """

    text: str
    metrics: frozenset[str]
    detail: str = ""
    share: float = 1.0

    def __str__(self) -> str:
        return worded(self.text, self.detail, self.share, self.share)


def in_trials(
    affected: Array, text: str, metrics: frozenset[str] = ACCURACY, detail: str = ""
) -> list[Caveat]:
    """The caveat, if any trial is affected. Further axes of `affected` are angles or targets."""
    share = float(affected.reshape(len(affected), -1).any(axis=1).mean())
    return [Caveat(text, metrics, detail, share)] if share else []


def worded(text: str, detail: str, least_share: float, greatest_share: float) -> str:
    shares = " to ".join(dict.fromkeys(map(_percent, (least_share, greatest_share))))
    extent = f"in {shares} of trials" if least_share < 1 else ""
    aside = ", ".join(filter(None, [detail, extent]))
    return f"{text} ({aside})" if aside else text


def _percent(share: float) -> str:
    if 0.99 < share < 1:
        return "over 99%"
    return f"{share:.0%}" if share >= 0.01 else "under 1%"
