"""Python keyword arguments as a config."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from exp_radar import catalog
from exp_radar.config.composer import Composer
from exp_radar.config.job import Job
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
    composer = Composer(config_dir)
    choices, values, selections, fixed = [], {}, [], []
    for key, value in settings.items():
        if key in catalog.LIST_GROUPS:
            selections.append(selection := _select(key, value, composer))
            choices += selection.overrides()
            fixed += [f"{key}.{name}" for name in selection.objects]
        elif key in catalog.GROUPS and isinstance(value, str):
            choices.append(f"{key}={value}")
        else:
            values[key] = _plain(value)
            fixed += [f"{key}.{name}" for name in value] if isinstance(value, Mapping) else [key]
    if isinstance(settings.get("radar"), Radar):
        require("code" not in settings, "a Radar carries its own code; give it as Radar(code=…)")
        fixed.append("code")
    jobs = composer.plan([*choices, *overrides], multirun=None, values=values)
    require(jobs is not None, "a sweeper such as Optuna runs only from the command line")
    for job in jobs or ():
        for override, key in product(job.overrides, fixed):
            clashes = f"{key_of(override)}.".startswith(f"{key}.")
            require(not clashes, f"'{override}' would be lost, since {key} is given as a keyword")
        for selection in selections:
            selection.complete(job)
    return [job.config for job in jobs or ()]


@dataclass
class _Selection:
    """The plugins that a keyword asks for, from a group that holds several."""

    group: str
    names: list[str] = field(default_factory=list)
    objects: dict[str, Any] = field(default_factory=dict)
    #: What a YAML file says of a plugin, under the name that the caller gives it instead.
    renamed: dict[str, Any] = field(default_factory=dict)

    def overrides(self) -> list[str]:
        """They precede the user's, which can therefore set a renamed plugin's options."""
        renamed = [
            f"{self.group}.{_key_for(name)}={_spelt(node)}" for name, node in self.renamed.items()
        ]
        return [f"{self.group}={literal(self.names)}", *renamed]

    def complete(self, job: Job) -> None:
        """Add to the job's config what Hydra's grammar cannot carry: objects, and free text."""
        keys = [key_of(override) for override in job.overrides]
        nodes = dict(getattr(job.config, self.group) or {})
        for name in self.renamed:
            key = f"{self.group}.{_key_for(name)}"
            require(
                not any(earlier.startswith(f"{key}.") for earlier in keys[: keys.index(key)]),
                f"the experiment's sweep of {key} would be lost; give it as an override",
            )
            nodes[name] = nodes.pop(_key_for(name))
        setattr(job.config, self.group, nodes | self.objects)


def _select(group: str, value: Any, composer: Composer) -> _Selection:
    selection = _Selection(group)
    if not isinstance(value, Mapping):
        items = list(value) if isinstance(value, list | tuple) else [value]
        selection.names = [item for item in items if isinstance(item, str)]
        selection.objects = {name_of(item): item for item in items if not isinstance(item, str)}
        require(
            len({*selection.names, *selection.objects}) == len(items),
            f"two entries of {group} have the same name; give a dict of names instead",
        )
        return selection
    for name, item in value.items():
        if not isinstance(item, str):
            selection.objects[name] = item
            continue
        # Unresolved, since an option may refer to a key that the overrides change.
        text = composer.show([f"{group}={literal([item])}"], "job", package=None, resolve=False)
        nodes = yaml.safe_load(text).get(group) or {}
        require(
            len(nodes) <= 1,
            f"the {group} '{item}' holds {len(nodes)} entries, which cannot share the name "
            f"'{name}'; give it in a list",
        )
        if name in nodes:
            selection.names.append(item)
        elif nodes:
            (selection.renamed[str(name)],) = nodes.values()
    return selection


def _key_for(name: str) -> str:
    """The name itself if an override can spell it, and else a stand-in."""
    return name if re.fullmatch(r"[A-Za-z_][A-Za-z0-9_-]*", name) else f"_{name.encode().hex()}"


def _spelt(node: Any) -> str:
    if isinstance(node, dict):
        return "{" + ",".join(f"{key}:{_spelt(value)}" for key, value in node.items()) + "}"
    if isinstance(node, list):
        return "[" + ",".join(map(_spelt, node)) + "]"
    return literal(node)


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
