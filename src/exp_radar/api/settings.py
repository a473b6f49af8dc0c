"""Python keyword arguments as a config."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from exp_radar import catalog
from exp_radar.config.composer import Composer
from exp_radar.config.overrides import key_of, literal
from exp_radar.config.schema import Config, name_of
from exp_radar.errors import require
from exp_radar.model.radar import Radar


def compose(
    overrides: Sequence[str], config_dir: str | Path | None, settings: Mapping[str, Any]
) -> list[Config]:
    """One config, or several if the overrides or the experiment sweep.

    In `settings`, names choose from a group as on the command line; objects stand for themselves.
    """
    choices, values, objects, fixed = [], {}, {}, []
    for key, value in settings.items():
        if key in catalog.LIST_GROUPS:
            names, objects[key] = _names_and_objects(key, value)
            choices.append(f"{key}={literal(names)}")
            fixed += [f"{key}.{name}" for name in objects[key]]
        elif key in catalog.GROUPS and isinstance(value, str):
            choices.append(f"{key}={value}")
        else:
            values[key] = _plain(value)
            fixed += [f"{key}.{name}" for name in value] if isinstance(value, Mapping) else [key]
    if isinstance(settings.get("radar"), Radar):
        require("code" not in settings, "a Radar carries its own code; give it as Radar(code=…)")
        fixed.append("code")
    jobs = Composer(config_dir).plan([*choices, *overrides], multirun=None, values=values)
    require(jobs is not None, "a sweeper such as Optuna runs only from the command line")
    for job in jobs or ():
        for override, key in product(job.overrides, fixed):
            clashes = f"{key_of(override)}.".startswith(f"{key}.")
            require(not clashes, f"'{override}' would be lost, since {key} is given as a keyword")
        for group, plugins in objects.items():
            setattr(job.config, group, (getattr(job.config, group) or {}) | plugins)
    return [job.config for job in jobs or ()]


def _names_and_objects(group: str, value: Any) -> tuple[list[str], dict[str, Any]]:
    if isinstance(value, Mapping):
        return [], dict(value)
    items = list(value) if isinstance(value, list | tuple) else [value]
    names = [item for item in items if isinstance(item, str)]
    objects = [(name_of(item), item) for item in items if not isinstance(item, str)]
    labels = [*names, *(name for name, _ in objects)]
    require(
        len(set(labels)) == len(labels),
        f"two entries of {group} have the same name; give a dict of names instead",
    )
    return names, dict(objects)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Fraction):
        return float(value)
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return str(value) if isinstance(value, Path) else value
