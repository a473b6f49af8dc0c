"""One job of a command: from its composed config to a checked one, and how to give it again."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, flag_override, open_dict

from exp_radar.config import schema
from exp_radar.config.loader import unresolved
from exp_radar.config.overrides import key_of, literal
from exp_radar.config.schema import Config


@dataclass(frozen=True)
class Job:
    """One configuration of a run or sweep, and the overrides that give it.

    `replay` gives it again later and alone, when `${now:…}` and `${hydra:…}` would differ.
    """

    config: Config
    overrides: list[str]
    replay: list[str]


def as_running(config: DictConfig, number: int | None = None) -> DictConfig:
    """Give `${hydra:…}` what it will find when this job runs. A sweep's jobs have a `number`."""
    hydra = config.hydra
    with flag_override(hydra, "readonly", False):
        if number is None:
            hydra.mode = hydra.mode or RunMode.RUN
        else:
            hydra.job.num, hydra.job.id = number, number
    HydraConfig.instance().set_config(config)
    folder = Path(hydra.run.dir) if number is None else Path(hydra.sweep.dir, hydra.sweep.subdir)
    with flag_override(hydra, "readonly", False):
        hydra.runtime.output_dir = os.path.abspath(folder)  # noqa: PTH100 - as Hydra does
    HydraConfig.instance().set_config(config)
    return config


def current_job(composed: DictConfig, values: Mapping[str, Any]) -> Job:
    """The job that `HydraConfig` is set to."""
    hydra = cast(DictConfig, HydraConfig.get())
    composed = OmegaConf.masked_copy(composed, [str(key) for key in composed if key != "hydra"])
    plain = {key: value for key, value in values.items() if _is_plain(value)}
    with open_dict(composed):
        composed.merge_with(plain)
    tree = cast(
        dict[str, Any], OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    )
    objects = {key: values[key] for key in values.keys() - plain.keys()}
    config = schema.parse(tree | objects, hydra.runtime.choices, Path(hydra.runtime.cwd))

    overrides = [override.removeprefix("++") for override in unresolved(hydra, "overrides.task")]
    passing = dict(_passing_values(OmegaConf.to_container(composed), tree))
    replay = [
        *(o for o in unresolved(hydra, "overrides.hydra") if key_of(o) == "hydra.searchpath"),
        *(override for override in overrides if key_of(override) not in passing),
        *(f"{key}={literal(value)}" for key, value in passing.items()),
    ]
    return Job(config, overrides, replay)


def _passing_values(written: Any, resolved: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """The keys that draw on the clock or on the job's place in a sweep, with their values."""
    if isinstance(written, dict):
        for name in written:
            yield from _passing_values(written[name], resolved[name], f"{key}.{name}".lstrip("."))
    elif re.search(r"\$\{\s*(now|hydra)\s*:", str(written)):
        yield key, resolved


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | dict):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return value is None or isinstance(value, str | int | float)
