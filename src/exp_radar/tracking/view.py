"""The saved views on which MLflow's UI opens. Its own default is every metric, by the alphabet."""

import json
import zlib
from base64 import b64encode
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from exp_radar.metrics.summary import DETECTION

_RUNS_KEY = "comparison"
_CHART_HEIGHT_PIXELS = 500


class Page(NamedTuple):
    """An experiment, seen through the saved view `key`."""

    experiment_id: str
    key: str = _RUNS_KEY

    @property
    def tag(self) -> str:
        """The experiment's tag that holds the view."""
        return f"mlflow.sharedViewState.{self.key}"

    def url(self, base: str) -> str:
        """The runs beside their charts. MLflow's front page is about generative AI."""
        query = f"workflowType=machine_learning&compareRunsMode=CHART&viewStateShareKey={self.key}"
        return f"{base}/#/experiments/{self.experiment_id}/runs?{query}"


@dataclass(frozen=True)
class Chart:
    """Curves of some metrics against the metric `x`; without one, a bar for each run.

    The UI takes no title for a chart or an axis, but shows the metrics' names.
    """

    metrics: tuple[str, ...]
    x: str | None = None
    is_logarithmic: bool = False


@dataclass(frozen=True)
class Section:
    title: str
    charts: list[Chart]
    is_open: bool = True


def of_runs(users_metrics: Iterable[str], has_detection: bool = False) -> str:
    """For a study's runs. Those of `targets=auto` have the metrics of detection, and a gate."""
    detection = DETECTION if has_detection else ()
    curves = [
        Chart(("rmse_deg", "crb_deg"), "snr_db", is_logarithmic=True),
        *(Chart((name,), "snr_db") for name in (*detection, "p_resolve", *users_metrics)),
    ]
    bars = [Chart(("geomean_rmse_over_crb",)), Chart(("mean_ms_per_trial",))]
    columns = ["geomean_rmse_deg", "geomean_rmse_over_crb", "mean_p_resolve", "resolution_snr_db"]
    columns += [*(f"mean_{name}" for name in detection), "mean_ms_per_trial", "total_failures"]
    tags = ["tags.`gate`"] * has_detection + ["tags.`caveats`"]
    return _state(
        [Section("Comparison", [*curves, *bars])],
        # An RMSE over the targets found would put first whatever finds only the easy ones.
        orderByKey="metrics.`mean_p_detect`" if has_detection else "metrics.`geomean_rmse_deg`",
        selectedColumns=[*(f"metrics.`{name}`" for name in columns), *tags],
        runsHiddenMode="FIRST_20_RUNS",
        orderByAsc=not has_detection,
    )


def of_curves(sections: Sequence[Section], order_tag: str, search: str) -> str:
    """For a study's curves: all the runs that `search` finds."""
    return _state(
        sections,
        orderByKey=f"tags.`{order_tag}`",
        selectedColumns=["tags.`caveats`"],
        runsHiddenMode="SHOW_ALL",
        searchFilter=search,
        orderByAsc=True,
    )


def _state(sections: Sequence[Section], **settings: Any) -> str:
    """Compressed as the UI does it, since a tag's length is limited."""
    groups: list[dict[str, Any]] = []
    cards: list[dict[str, Any]] = []
    for section in sections:
        group = f"section{len(groups)}"
        groups.append(
            {
                "uuid": group,
                "name": section.title,
                "display": section.is_open,
                "isReordered": True,
                "columns": 2,
                "cardHeight": _CHART_HEIGHT_PIXELS,
            }
        )
        cards += [_card(chart) | {"metricSectionId": group} for chart in section.charts]
    # The UI adds a chart for each metric that has none, unless it has a deleted one.
    axes = {chart.x for section in sections for chart in section.charts if chart.x}
    for x in sorted(axes):
        cards.append(_card(Chart((x,), x)) | {"metricSectionId": "section0", "deleted": True})
    state = settings | {
        "compareRunSections": groups,
        "compareRunCharts": [card | {"uuid": f"chart{n}"} for n, card in enumerate(cards)],
        "isAccordionReordered": True,
    }
    return "deflate;" + b64encode(zlib.compress(json.dumps(state).encode())).decode()


def _card(chart: Chart) -> dict[str, Any]:
    card = {
        "type": "BAR",
        "metricKey": chart.metrics[0],
        "runsCountToCompare": 100,
        "deleted": False,
        "isGenerated": False,
    }
    if chart.x is None:
        return card
    return card | {
        "type": "LINE",
        "selectedMetricKeys": chart.metrics,
        "scaleType": "log" if chart.is_logarithmic else "linear",
        "xAxisKey": "metric",
        "selectedXAxisMetricKey": chart.x,
        "useGlobalXaxisKey": False,
        # Left unset, the UI smooths the curves as it would a training loss.
        "lineSmoothness": 0,
        "useGlobalLineSmoothing": False,
    }
