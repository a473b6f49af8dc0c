"""The saved view on which MLflow's UI opens. Its own default is every metric, by the alphabet."""

import json
from typing import Any

_KEY = "comparison"
TAG = f"mlflow.sharedViewState.{_KEY}"


def url(base: str, experiment_id: str) -> str:
    """The experiment's runs beside their charts. MLflow's front page is about generative AI."""
    query = f"workflowType=machine_learning&compareRunsMode=CHART&viewStateShareKey={_KEY}"
    return f"{base}/#/experiments/{experiment_id}/runs?{query}"


def state() -> str:
    against_snr = {
        "xAxisKey": "metric",
        "selectedXAxisMetricKey": "snr_db",
        "useGlobalXaxisKey": False,
        # Left unset, the UI smooths the curves as it would a training loss.
        "lineSmoothness": 0,
        "useGlobalLineSmoothing": False,
    }
    charts = [
        _chart("LINE", "rmse_deg", scaleType="log", **against_snr),
        _chart("LINE", "p_resolve", scaleType="linear", **against_snr),
        _chart("BAR", "geomean_rmse_over_crb"),
        _chart("BAR", "mean_ms_per_trial"),
    ]
    section = {
        "uuid": _KEY,
        "name": "Comparison",
        "display": True,
        "isReordered": True,
        "columns": 2,
    }
    columns = ["geomean_rmse_deg", "geomean_rmse_over_crb", "mean_p_resolve", "resolution_snr_db"]
    columns += ["mean_ms_per_trial", "total_failures"]
    return json.dumps(
        {
            "orderByKey": "metrics.`geomean_rmse_deg`",
            "orderByAsc": True,
            "selectedColumns": [f"metrics.`{name}`" for name in columns],
            "compareRunSections": [section],
            "compareRunCharts": charts,
            "isAccordionReordered": True,
        }
    )


def _chart(kind: str, metric: str, **options: Any) -> dict[str, Any]:
    common = {"uuid": metric, "metricSectionId": _KEY, "deleted": False, "isGenerated": False}
    return {"type": kind, "metricKey": metric, "runsCountToCompare": 20, **common, **options}
