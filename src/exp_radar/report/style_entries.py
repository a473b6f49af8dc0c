"""Values from a YAML file or a dict, each with the place that a message about it names."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, NoReturn

import yaml

from exp_radar import catalog, limits
from exp_radar.errors import InputError, require, unknown

_MERGE_TAG, _NULL_TAG = "tag:yaml.org,2002:merge", "tag:yaml.org,2002:null"
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Entry:
    """A scalar is kept as it was typed, so that the label `no` or `1.10` stays what it says."""

    value: "str | list[Entry] | dict[str, Entry] | None"
    place: str
    name: str

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"{self.place}: {problem}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.place}: {error}") from None

    def mapping(self, known: Collection[str] | None = None) -> dict[str, "Entry"]:
        if not isinstance(self.value, dict | None):
            self.fail(f"{self.name} must hold keys and values")
        for key, entry in (self.value or {}).items():
            if known is not None and key not in known:
                entry.fail(str(unknown("key", key, known)))
        return self.value or {}

    def sequence(self) -> list["Entry"]:
        if not isinstance(self.value, list):
            self.fail(f"{self.name} must be a list, as in [1, 10]")
        return self.value

    def text(self) -> str:
        if not isinstance(self.value, str | None):
            self.fail(f"{self.name} must be text; quote it if it starts with [ or {{")
        if not (self.value or "").strip():
            self.fail(f"{self.name} has no value; quote one that starts with #")
        return str(self.value).strip()

    def choice(self, choices: Collection[str]) -> str:
        if (text := self.text()) not in choices and (text := text.lower()) not in choices:
            self.fail(f"{self.name} cannot be '{self.value}'; choose from: {' '.join(choices)}")
        return text

    def flag(self) -> bool:
        return _FLAGS[self.choice(_FLAGS)]

    def number(self) -> float:
        text = self.text()
        try:
            number = float(text.replace("−", "-"))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            self.fail(f"{self.name} must be a finite number, not '{text}'")
        return number


def from_file(path: Path) -> Entry:
    require(path.is_file(), f"{path} is not a file")
    text = catalog.read_text(path)
    try:
        node = yaml.compose(text, yaml.SafeLoader)
    except yaml.reader.ReaderError as error:
        line = text[: error.position].count("\n") + 1
        raise InputError(f"{path}, line {line}: not valid YAML ({error.reason})") from None
    except yaml.MarkedYAMLError as error:
        # An unclosed quote or bracket is noticed lines later than it was opened.
        is_unclosed = any(word in (error.context or "") for word in ("flow", "quoted", "simple"))
        mark = (error.context_mark if is_unclosed else None) or error.problem_mark
        where = f"{path}, line {mark.line + 1}" if mark else path
        hint = "; put mathematics in single quotes" * ("escape" in str(error.problem))
        if mark and "\xa0" in text.split("\n")[mark.line]:
            hint += "; the line holds a no-break space"
        raise InputError(f"{where}: not valid YAML ({error.problem}){hint}") from None
    except RecursionError:
        raise InputError(f"{path} is nested deeper than {limits.CONFIG_DEPTH} levels") from None
    counter = count(1)

    def convert(node: yaml.Node, name: str, line: int, depth: int) -> Entry:
        place = f"{path}, line {line + 1}"
        _check_size(place, depth, next(counter))
        if isinstance(node, yaml.ScalarNode):
            return Entry(None if node.tag == _NULL_TAG else node.value, place, name)
        if isinstance(node, yaml.SequenceNode):
            items = [convert(item, name, item.start_mark.line, depth + 1) for item in node.value]
            return Entry(items, place, name)
        merged: dict[str, Entry] = {}
        own: dict[str, Entry] = {}
        for key, value in node.value:
            word = convert(key, "a key", key.start_mark.line, depth + 1).text()
            word = catalog.normal_name(word)
            entry = convert(value, word, key.start_mark.line, depth + 1)
            if key.tag == _MERGE_TAG:
                for source in entry.value if isinstance(entry.value, list) else [entry]:
                    merged = source.mapping() | merged
            elif own.setdefault(word, entry) is not entry:
                entry.fail(f"{word} is set twice")
        return Entry(merged | own, place, name)

    return convert(node, "the file", node.start_mark.line, 0) if node else Entry(None, "", "")


def from_dict(tree: Mapping[str, Any], title: str) -> Entry:
    counter = count(1)

    def convert(value: Any, name: str, place: str, depth: int) -> Entry:
        _check_size(title, depth, next(counter))
        if isinstance(value, Mapping):
            inner = {
                str(key): convert(item, str(key), f"{place}[{key!r}]", depth + 1)
                for key, item in value.items()
            }
            return Entry(inner, place, name)
        if isinstance(value, Collection) and not isinstance(value, str):
            return Entry([convert(item, name, place, depth + 1) for item in value], place, name)
        return Entry(None if value is None else str(value), place, name)

    return convert(tree, title, title, 0)


def _check_size(place: str, depth: int, values: int) -> None:
    """Aliases count as often as they are used, so one that holds itself ends here too."""
    limits.check_count(f"{place}: the nesting", depth, limits.CONFIG_DEPTH, 0)
    limits.check_count(f"{place}: the number of values", values, limits.CONFIG_VALUES)
