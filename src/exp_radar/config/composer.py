"""Compose configs and launch sweeps with Hydra.

This drives Hydra's own class, as `hydra.main` does, because `hydra.main` owns `sys.argv`, the
exit code and a process-wide singleton, and a library may touch none of those.
"""

import logging
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from math import prod
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.core.utils import setup_globals
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, flag_override
from omegaconf.errors import OmegaConfBaseException

from exp_radar import catalog, limits
from exp_radar.config import schema, slurm
from exp_radar.config.job import Job, as_running, current_job
from exp_radar.config.keys import Takes
from exp_radar.config.loader import BUILT_IN_CONFIG, Loader, unresolved
from exp_radar.config.overrides import (
    choices,
    edits_list,
    key_of,
    literal,
    merge_list_edits,
    settle,
    spell,
)
from exp_radar.config.schema import Config
from exp_radar.errors import InputError, require, unknown

log = logging.getLogger(__name__)

_EXTRAS = {"hydra/sweeper": "optuna", "hydra/launcher": "slurm"}


@dataclass(frozen=True)
class _Request:
    """A command in Hydra's grammar, and its config before the sweeps are expanded."""

    arguments: list[str]
    master: DictConfig

    @property
    def is_sweep(self) -> bool:
        return self.master.hydra.mode == RunMode.MULTIRUN


class _Abort(BaseException):
    """Carries an error past Hydra, which would report it again and go on with the sweep."""


class Composer:
    """Composes the configs of one command, at one `${now:…}`."""

    def __init__(
        self, config_dir: str | Path | None = None, config_name: str | None = None
    ) -> None:
        self._folder = catalog.user_folder(config_dir)
        self._name = re.sub(r"(?i)\.yaml$", "", config_name or BUILT_IN_CONFIG)
        if config_name and self._folder and self._name == BUILT_IN_CONFIG:
            own = catalog.files("", self._folder).get(BUILT_IN_CONFIG)
            require(not own, f"{own} has the name of the built-in config; rename it")
        if not version.base_at_least("1.3"):
            version.setbase("1.3")
        self._loader = Loader(self._folder)
        self._hydra = Hydra("exp_radar", self._loader)
        self._requests: dict[tuple[Any, ...], _Request] = {}

    def compose(self, overrides: Sequence[str], values: Mapping[str, Any] | None = None) -> Config:
        """`values` replace top-level keys, and may be plugin objects; a dict updates its key."""
        with self._session():
            return current_job(self._single(overrides), values or {}).config

    def show(self, overrides: Sequence[str], part: str, package: str | None, resolve: bool) -> str:
        """The config as YAML, as Hydra's --cfg prints it. `part` is job, hydra or all."""
        with self._session():
            config = self._single(overrides)
            if slurm.is_sized_by_n_jobs(config):
                config = self._single([*overrides, *slurm.resources([config.n_jobs])])
            with flag_override(config.hydra, "readonly", False):
                if resolve:
                    for key in config:
                        is_shown = part == "all" or (key == "hydra") == (part == "hydra")
                        if is_shown:
                            _resolve(config, str(key))
                shown = self._hydra.get_sanitized_cfg(config, part)
            if package in (None, "_global_"):
                return OmegaConf.to_yaml(shown)
            value = unresolved(shown, package)
            require(value is not None, f"--package {package} is not in the config")
            if not isinstance(value, dict | list):
                return f"{value}\n"
            return f"# @package {package}\n{OmegaConf.to_yaml(OmegaConf.select(shown, package))}"

    def plan(
        self,
        overrides: Sequence[str],
        multirun: bool | None,
        values: Mapping[str, Any] | None = None,
    ) -> list[Job] | None:
        """Every job of the command, or None where a sweeper chooses them as it goes.

        With `multirun=None` the overrides may sweep, but a range is a list wherever it can be.
        """
        with self._session():
            request = self._request(overrides, multirun)
            if request.is_sweep and not _is_grid(request.master):
                _check_direction(request.master)
                return None
            return [current_job(config, values or {}) for config in self._configs(request)]

    def launch(
        self, overrides: Sequence[str], multirun: bool, task: Callable[[Job], float]
    ) -> None:
        """Run `task` for each job, through the configured sweeper and launcher."""
        with self._session(), slurm.translated_errors():
            request = self._request(overrides, multirun)
            arguments, job = request.arguments, partial(_run_job, task, os.getpid())
            if not request.is_sweep:
                if (launcher := request.master.hydra.runtime.choices["hydra/launcher"]) != "basic":
                    log.warning("hydra/launcher=%s needs -m; running here instead", launcher)
                self._hydra.run(self._name, job, arguments)
                return
            if slurm.is_sized_by_n_jobs(request.master):
                arguments = [*arguments, *slurm.resources(self._n_jobs(request))]
            HydraConfig.instance().set_config(request.master)  # runs_dir may use `${hydra:…}`
            self._hydra.multirun(self._name, job, arguments)

    def _request(self, overrides: Sequence[str], multirun: bool | None) -> _Request:
        # Kept, so that the launch runs what was planned, even after shuffle([…]).
        key = (*overrides, multirun)
        if key not in self._requests:
            self._requests[key] = self._read_request(overrides, multirun)
        return self._requests[key]

    def _read_request(self, overrides: Sequence[str], multirun: bool | None) -> _Request:
        may_sweep = multirun is not False
        spelt = [spell(override, may_sweep, self._loader) for override in overrides]
        mode = ["hydra.mode=MULTIRUN"] if may_sweep else []
        drafted = _without_calls(spelt)
        master = self._compose([*drafted, *mode], RunMode.MULTIRUN)
        if master.hydra.mode == RunMode.MULTIRUN:  # an experiment's file may ask for a sweep
            arguments = self._with_sweeps(spelt, master, asked=bool(multirun))
        else:
            arguments = self._without_sweeps(overrides, spelt, "add -m, or write a list as [a,b]")
        if arguments != drafted:
            master = self._compose([*arguments, *mode], RunMode.MULTIRUN)
        return _Request([*arguments, *mode], master)

    def _with_sweeps(self, spelt: list[str], draft: DictConfig, asked: bool) -> list[str]:
        """The file's sweep, then the command line. Hydra could only add to a file's sweep."""
        HydraConfig.instance().set_config(draft)
        params = draft.hydra.sweeper.get("params") or {}
        replaced = {key_of(override) for override in spelt if not edits_list(override)}
        keys = [str(key) for key in params if key_of(str(key)) not in replaced]
        from_file = [spell(f"{key}={params[key]}", True, self._loader) for key in keys]
        takes = self._takes([*from_file, *spelt])
        arguments = []
        for key, override in zip(keys, from_file, strict=True):
            override = settle(override, takes, prefers_sweep=True, may_sweep=True)
            if not _is_grid(draft) and override.startswith("++"):
                override = f"{key}={override.partition('=')[2]}"  # Optuna reports it by this name
            arguments.append(override)
        for override in spelt:
            # One job serves all SNRs, and an objective is taken over them.
            prefers_sweep = asked and key_of(override) != "snr_db"
            arguments.append(settle(override, takes, prefers_sweep, may_sweep=True))
        return merge_list_edits(arguments) + (["hydra.sweeper.params=null"] if params else [])

    def _single(self, overrides: Sequence[str]) -> DictConfig:
        spelt = [spell(override, False, self._loader) for override in overrides]
        remedy = "give one value here, or write a list as [a,b]"
        arguments = self._without_sweeps(overrides, spelt, remedy)
        return as_running(self._compose(arguments, RunMode.RUN))

    def _without_sweeps(self, typed: Sequence[str], spelt: list[str], remedy: str) -> list[str]:
        takes = self._takes(spelt)
        settled = [settle(o, takes, prefers_sweep=False, may_sweep=False) for o in spelt]
        for text, override in zip(typed, _parsed(settled), strict=True):
            require(not override.is_sweep_override(), f"'{text}' is a sweep: {remedy}")
        return merge_list_edits(settled)

    def _takes(self, spelt: list[str]) -> Callable[[str], Takes]:
        """What each key takes, going by the first job's plugins."""

        @cache
        def first_job() -> DictConfig:
            arguments = [
                f"{override.get_key_element()}={literal(choices(override)[0])}"
                if override.key_or_group in catalog.GROUPS and override.is_sweep_override()
                else str(override.input_line)
                for override in _parsed(_without_calls(spelt))
            ]
            return self._compose(arguments, RunMode.MULTIRUN)

        return partial(
            schema.takes, target_of=lambda key: unresolved(first_job(), f"{key}._target_")
        )

    def _configs(self, request: _Request) -> Iterator[DictConfig]:
        """Each job's config, as its launcher will compose it."""
        if not request.is_sweep:
            yield as_running(request.master)
            return
        sweeps = _parsed(unresolved(request.master, "hydra.overrides.task"))
        count = prod(len(choices(override)) for override in sweeps)
        limits.check_count("the number of jobs in the sweep", count, limits.SWEEP_JOBS)
        for number, job in enumerate(BasicSweeper.split_arguments(sweeps, None)[0]):
            config = self._loader.load_sweep_config(request.master, job)
            if config.hydra.sweeper.get("params"):
                log.warning("%s: its own sweep is left out; run it alone", " ".join(job))
            yield as_running(config, number)

    def _n_jobs(self, request: _Request) -> list[int]:
        if _is_grid(request.master):
            return [current_job(config, {}).config.n_jobs for config in self._configs(request)]
        swept = [o for o in _parsed(request.arguments) if o.key_or_group == "n_jobs"]
        if swept and swept[-1].is_sweep_override():
            return choices(swept[-1])
        return [request.master.n_jobs]

    def _compose(self, arguments: list[str], mode: RunMode) -> DictConfig:
        return self._hydra.compose_config(self._name, arguments, mode)

    @contextmanager
    def _session(self) -> Iterator[None]:
        """Put Hydra's errors in our words, and leave its globals as they were."""
        outer = HydraConfig.instance().cfg
        try:
            yield
        except _Abort as abort:
            raise abort.args[0] from None
        except MissingConfigException as error:
            group, _, name = (error.missing_cfg_file or "").rpartition("/")
            if group in _EXTRAS and ("optuna" in name or "submitit" in name):
                extra = _EXTRAS[group]
                raise InputError(
                    f"{name} needs the {extra} extra: pip install '.[{extra}]'"
                ) from None
            if self._folder and (other := self._folder / group / f"{name}.yml").exists():
                raise InputError(f"Hydra reads only .yaml files; rename {other}") from None
            if not group and not self._folder:
                raise InputError(f"config '{name}' not found; add --config-dir DIR") from None
            raise unknown(group or "config", name, self._loader.get_group_options(group)) from None
        except OverrideParseException as error:
            if isinstance(error.__cause__, InputError):
                raise error.__cause__ from None
            cause = str(error.__cause__ or error).partition("\n")[0]
            raise InputError(
                f"cannot read the override '{error.override.lstrip('+')}': "
                f"{cause}. Quote text, as in key=\"'some text'\""
            ) from None
        except (HydraException, OmegaConfBaseException) as error:
            if isinstance(error.__cause__, InputError):
                raise error.__cause__ from None
            lines = [line.strip() for line in f"{error}\n{error.__cause__ or ''}".splitlines()]
            raise InputError("; ".join([line for line in lines if line][:2])) from None
        finally:
            HydraConfig.instance().cfg = outer
            setup_globals()  # `${now:…}` tells the time again


def _check_direction(master: DictConfig) -> None:
    wanted = "maximize" if master.objective == "p_resolve" else "minimize"
    direction = master.hydra.sweeper.get("direction", wanted)
    require(
        getattr(direction, "name", direction) == wanted,
        f"objective={master.objective} needs hydra.sweeper.direction={wanted}",
    )


def _is_grid(master: DictConfig) -> bool:
    return master.hydra.sweeper._target_.endswith(".BasicSweeper")


def _without_calls(spelt: list[str]) -> list[str]:
    """Hydra cannot work out sort([3,1/2]) until it is settled, and a draft does not need it."""
    call = re.compile(r"""\+\+[\w.-]+=[^{'"(]*\(""")
    return [override for override in spelt if not call.match(override)]


def _parsed(arguments: list[str]) -> list[Override]:
    return OverridesParser.create().parse_overrides(arguments)


def _resolve(config: DictConfig, key: str) -> None:
    if OmegaConf.is_config(value := config[key]):
        OmegaConf.resolve(value)
    else:
        config[key] = value


def _run_job(task: Callable[[Job], float], launcher: int, composed: DictConfig) -> float:
    try:
        return task(current_job(composed, {}))
    except (InputError, OSError) as error:
        if os.getpid() != launcher:
            raise
        raise _Abort(error) from None
