"""The user's metrics for a command that reads stored trials, and so composes no study."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

from exp_radar import catalog
from exp_radar.config.composer import Composer
from exp_radar.config.overrides import literal
from exp_radar.config.schema import name_of
from exp_radar.config.typed import build_plugin
from exp_radar.errors import InputError, require
from exp_radar.metrics.metric import Metric, NamedMetric

log = logging.getLogger(__name__)


def find_metrics(
    config_dir: str | Path | None,
    wanted: str | Metric | Sequence[str | Metric] | Mapping[str, Metric] | None = None,
) -> list[NamedMetric]:
    """Every metric in the folder's `metric/`, and the objects among `wanted`.

    A file that cannot be loaded is left out with a warning, unless `wanted` names it. Other
    names, such as `rmse_deg`, are for the caller to judge.
    """
    objects: list[tuple[str, object]]
    if isinstance(wanted, Mapping):
        names, objects = [], list(wanted.items())
    else:
        items = list(wanted) if isinstance(wanted, list | tuple) else [wanted]
        names = [catalog.normal_name(item) for item in items if isinstance(item, str)]
        objects = [(name_of(o), o) for o in items if not isinstance(o, str | None)]
    metrics = []
    folder = catalog.user_folder(config_dir)
    for file in catalog.files("metric", folder) if folder else ():
        try:
            metrics += Composer(folder).compose([f"metric={literal(file)}"]).metrics()
        except InputError as error:
            if file in names:
                raise
            log.warning("leaving out the metric %s: %s", file, error)
    given = [
        NamedMetric(str(name), build_plugin(f"metric.{name}", plugin, Metric))
        for name, plugin in objects
    ]
    # An object takes the place of the folder's metric of that name.
    metrics = [m for m in metrics if m.name not in {own.name for own in given}] + given
    labels = [metric.name for metric in metrics]
    for label in labels:
        require(labels.count(label) == 1, f"two metrics have the name '{label}'; rename one")
    return metrics
