"""A Hydra config source that reads the user's YAML as people write and save it."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf
from omegaconf._utils import get_yaml_loader
from omegaconf.errors import OmegaConfBaseException

from exp_radar import catalog, limits
from exp_radar.config import notation
from exp_radar.errors import InputError, require


class Unquoted(str):
    """A scalar as it was typed. `value` is its reading where the key's type is not known."""

    value: Any


@dataclass
class UserFile(ConfigResult):
    #: Every value as typed, by its dotted key within the file.
    typed: dict[str, Any] = field(default_factory=dict)
    #: Whether its defaults list names the built-in config.
    extends_config: bool = False


class UserConfigSource(FileConfigSource):
    @staticmethod
    def scheme() -> str:
        return "user"

    def is_config(self, config_path: str) -> bool:
        return self._find(config_path) is not None

    def load_config(self, config_path: str) -> ConfigResult:
        path = self._find(config_path)
        assert path is not None
        text = catalog.read_text(path)
        group = config_path.rpartition("/")[0].partition("/")[0]
        header = self._get_header_dict(text)
        if group == "experiment" and header["package"] is None:
            header["package"] = "_global_"
        is_global = header["package"] == "_global_" or not (group or header["package"])
        try:
            _check_size(path, text)
            tree = yaml.load(text, _Loader)
            require(tree, f"{path} is empty")
            require(not isinstance(tree, list), f"{path} must hold keys and values, not a list")
            require(isinstance(tree, dict), f"{path}: not a valid config (no keys)")
            if group in catalog.LIST_GROUPS:
                tree = _with_text_keys(tree)
                _check_names(path, group, list(tree))
            defaults = _text(tree.pop("defaults", []))
            require(isinstance(defaults, list), f"{path}: defaults must be a list")
            extends_config = any(entry in ("config", "/config") for entry in defaults)
            if is_global:
                defaults = _with_choices(path, group, tree, defaults)
                tree = _nested(path, tree)
            config = OmegaConf.create(read_values(tree) | {"defaults": defaults})
        except (yaml.YAMLError, OmegaConfBaseException) as error:
            mark = getattr(error, "problem_mark", None)
            where = f"{path}, line {mark.line + 1}" if mark else path
            cause = getattr(error, "problem", None) or str(error).partition("\n")[0]
            raise InputError(f"{where}: not a valid config ({cause})") from None
        return UserFile(
            self.provider,
            self.full_path(),
            config,
            header,
            typed=_leaves(tree),
            extends_config=extends_config,
        )

    def _find(self, config_path: str) -> Path | None:
        group, _, name = config_path.rpartition("/")
        name = re.sub(r"(?i)\.yaml$", "", catalog.normal_name(name))
        return catalog.files(group, Path(self.path)).get(name)

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        groups = super().list(config_path, ObjectType.GROUP)
        configs = [*catalog.files(config_path, Path(self.path))]
        wanted = {ObjectType.GROUP: groups, ObjectType.CONFIG: configs, None: groups + configs}
        return sorted(wanted[results_filter])


class _Loader(get_yaml_loader()):  # type: ignore[misc]
    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        value = super().construct_object(node, deep)
        if not isinstance(node, yaml.ScalarNode) or node.style is not None or value is None:
            return value
        if node.tag != self.resolve(yaml.ScalarNode, node.value, (True, False)):
            return value  # tagged, as in !!str 010
        scalar = Unquoted(node.value)
        # YAML 1.1 takes 1:20 for eighty, 010 for eight, and -.5 for text.
        if ":" in scalar:
            scalar.value = str(scalar)
        elif re.fullmatch(r"[-+]?\d+(_\d+)*", scalar):
            scalar.value = int(scalar)
        else:
            scalar.value = float(scalar) if re.fullmatch(notation.DECIMAL, scalar) else value
        return scalar


def read_values(node: Any) -> Any:
    if isinstance(node, dict):
        return {read_values(key): read_values(value) for key, value in node.items()}
    if isinstance(node, list):
        return [read_values(item) for item in node]
    return node.value if isinstance(node, Unquoted) else node


def _text(node: Any) -> Any:
    if isinstance(node, dict):
        return {str(key): _text(value) for key, value in node.items()}
    if isinstance(node, list):
        return [_text(item) for item in node]
    return catalog.normal_name(str(node)) if isinstance(node, str) else node


def _with_text_keys(node: dict[Any, Any]) -> dict[str, Any]:
    return {str(key): value for key, value in node.items()}


def _leaves(node: dict[Any, Any], prefix: str = "") -> dict[str, Any]:
    leaves: dict[str, Any] = {}
    for key, value in node.items():
        if isinstance(value, dict):
            leaves |= _leaves(value, f"{prefix}{key}.")
        else:
            leaves[f"{prefix}{key}"] = value
    return leaves


def _with_choices(path: Path, folder: str, tree: dict[Any, Any], defaults: list[Any]) -> list[Any]:
    """Move `noise: clutter` from the tree to the defaults list, where Hydra looks for a choice."""
    entries, chosen = [], {}
    for entry in defaults:
        group = ""
        if isinstance(entry, dict) and len(entry) == 1:
            group = next(iter(entry)).removeprefix("override ").lstrip("/")
        is_override = group and next(iter(entry)).startswith("override ")
        if is_override or (group in catalog.GROUPS and not folder):
            chosen[group] = next(iter(entry.values()))
        elif entry not in ("config", "/config"):  # the loader puts it under every primary config
            entries.append(entry)
    for group in catalog.GROUPS:
        names = _text(tree.get(group))
        if not isinstance(names, str | list) or "${" in names:
            continue
        require(group not in chosen, f"{path} chooses its {group} twice: as a key and in defaults")
        if isinstance(names, list):
            require(group in catalog.LIST_GROUPS, f"{path}: {group} takes one name, not a list")
            require(
                all(isinstance(name, str) for name in names),
                f"{path}: {group} must list names; set an option as '{group}.NAME.OPTION: VALUE'",
            )
        del tree[group]
        if group == folder == "experiment":
            entries.insert(0, f"/experiment/{names}")
        else:
            chosen[group] = names
    return entries + [{f"override /{group}": names} for group, names in chosen.items()]


def _nested(path: Path, tree: dict[Any, Any]) -> dict[str, Any]:
    """The tree with `radar.n_tx: 4` unfolded, and with the names of its plugins as text."""
    nested = {str(key): value for key, value in tree.items() if "." not in str(key)}
    for group in catalog.LIST_GROUPS:
        if isinstance(nested.get(group), dict):
            nested[group] = _with_text_keys(nested[group])
    for key in [str(key) for key in tree if "." in str(key)]:
        *parents, last = key.split(".")
        node = nested
        for parent in parents:
            child = node.get(parent, {})
            require(isinstance(child, dict), f"{path} sets both {parent} and {key}")
            node[parent] = dict(child)  # a copy, since an alias may share it
            node = node[parent]
        require(last not in node, f"{path} sets {key} twice")
        node[last] = tree[key]
    return nested


def _check_names(path: Path, group: str, names: list[str]) -> None:
    example = f"{path.stem}: {{_target_: my_module.MyClass}}"
    require(
        names and "_target_" not in names, f"{path} must nest its content under a name: {example}"
    )
    for name in sorted(set(names) & catalog.files(group).keys()):
        raise InputError(f"{path} uses the name of the built-in {group} '{name}'; write {example}")


def _check_size(path: Path, text: str) -> None:
    """Count values as they would be with every alias expanded, without expanding any."""
    open_collections: list[tuple[str | None, int]] = []
    anchored: dict[str | None, int] = {}
    values = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        if isinstance(event, yaml.AliasEvent):
            recursive = any(anchor == event.anchor for anchor, _ in open_collections)
            require(not recursive, f"{path}: the alias *{event.anchor} contains itself")
            values += anchored.get(event.anchor, 1)
        elif isinstance(event, yaml.NodeEvent):
            if isinstance(event, yaml.CollectionStartEvent):
                open_collections.append((event.anchor, values))
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_collections.pop()
            anchored[anchor] = values - before
        limits.check_count(f"the nesting of {path}", len(open_collections), limits.CONFIG_DEPTH, 0)
        limits.check_count(f"the number of values in {path}", values, limits.CONFIG_VALUES, 0)
