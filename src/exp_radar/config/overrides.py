"""Adapt the user's overrides to Hydra's grammar.

`spell` makes an override readable to Hydra. `settle` then reads its value in the light of what
the key takes, which is known only once a config can be composed.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import accumulate, islice, product
from random import shuffle
from typing import Any

from hydra._internal.grammar import grammar_functions
from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import (
    ChoiceSweep,
    Override,
    Quote,
    QuotedString,
    RangeSweep,
    Transformer,
)
from hydra.errors import OverrideParseException

from exp_radar import catalog, limits
from exp_radar.config import notation
from exp_radar.config.keys import Takes
from exp_radar.errors import blaming, require

_FREE_TEXT_KEYS = ("study", "runs_dir")
_QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_QUOTED_OR_WORD = re.compile(rf"""{_QUOTED}|((?:\$\{{[^}}]*\}}|\\.|[^][{{}}(),='"])+)""")
_SWEEP_CALL = re.compile(r"(choice|range|sort|shuffle|tag)\(.*\)")
_KEYWORDS = ("true", "false", "null", "inf", "nan")


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def edits_list(override: str) -> bool:
    """Whether it is `+hardware=x` or `~estimator=x`, which leave the rest of the list as it is."""
    return key_of(override) in catalog.LIST_GROUPS and bool(re.match(r"[+~]\w+=[^{]", override))


def literal(value: Any) -> str:
    """The spelling that Hydra reads as this value."""
    if isinstance(value, list):
        return f"[{','.join(map(literal, value))}]"
    if not isinstance(value, str):
        return Transformer.str(value)
    if re.fullmatch(r"[A-Za-z_][A-Za-z0-9_-]*", value) and value.lower() not in _KEYWORDS:
        return value
    return QuotedString(value, Quote.single).with_quotes()


def spell(override: str, sweeping: bool, loader: ConfigLoader) -> str:
    key, equals, value = override.partition("=")
    name = key_of(override)
    require(equals or key.startswith("~"), f"'{override}' is not an override; write key=value")
    limits.check_count(f"the length of the value of {key}", len(value), limits.CONFIG_BYTES, 0)
    limits.check_count(f"the nesting of {key}", max(_depths(value)), limits.CONFIG_DEPTH, 0)
    if name in catalog.GROUPS:
        return _spell_choice(override, loader)
    if name in _FREE_TEXT_KEYS and equals:
        value = _spell_free_text(name, value, sweeping and name == "study")
    else:
        value = _map_words(value, _plain_characters)
    if not re.search(r"^~|^\+*hydra\b|[/@]", key):
        # Any key may be set, since a plugin's YAML need not list its options. The schema
        # refuses the unknown ones, with a better message than Hydra's.
        key = f"++{name}"
    return key + equals + value


def settle(
    override: str, takes: Callable[[str], Takes], prefers_sweep: bool, may_sweep: bool
) -> str:
    """Work out names, ranges and fractions, and the functions that Hydra gets wrong or redraws.

    `prefers_sweep` decides a bare range for a key that takes a number or a list.
    """
    key, _, value = override.partition("=")
    name = key_of(override)
    if name in (*catalog.GROUPS, *_FREE_TEXT_KEYS) or not key.startswith("++"):
        return override
    words = [match[1].strip() for match in _QUOTED_OR_WORD.finditer(value) if match[1]]
    is_dict = bool(re.search(r"(?<!\$)\{", value))
    if is_dict or not ("(" in value or any(map(_is_doubtful, words))):
        return override
    kind = takes(name)
    if kind.is_name:
        if not any(map(_is_doubtful, words)):
            return override
        return f"{key}={','.join(map(literal, _names(name, value)))}"
    only_lists = Takes.LIST in kind and Takes.NUMBER not in kind
    if kind.is_numeric:
        as_list = only_lists or (Takes.LIST in kind and not prefers_sweep)
        value = ",".join(_spell_numbers(name, part, as_list) for part in _split(value))
    is_range_call = re.match(r"(\w+\()*range\(", value)
    if not may_sweep and is_range_call and (only_lists or name == "snr_db"):
        return f"{key}={literal(choices(_parse(name, value, exact_ranges=True)))}"
    if re.search(r"\b(sort|shuffle)\s*\(", value):
        value = ",".join(map(literal, choices(_parse(name, value))))
    return f"{key}={value}"


def merge_list_edits(overrides: Sequence[str]) -> list[str]:
    """Join `+hardware=a +hardware=b`, since a sweeper keeps only the last override of a key."""
    edits: dict[str, list[list[Any]]] = {}
    for override in filter(edits_list, overrides):
        key, _, value = override.partition("=")
        edits.setdefault(key, []).append(choices(_parse(key_of(key), value)))
    merged = [override for override in overrides if not edits_list(override)]
    for key, sweeps in edits.items():
        jobs = islice(product(*sweeps), limits.SWEEP_JOBS + 1)
        lists = [[name for choice in job for name in _as_list(choice)] for job in jobs]
        merged.append(f"{key}={','.join(map(literal, lists))}")
    return merged


def choices(override: Override) -> list[Any]:
    """The values that an override sweeps over, or its one value."""
    key, value = override.key_or_group, override.value()
    if not override.is_sweep_override():
        return [override._value]
    require(override.is_discrete_sweep(), f"{key}: an interval needs hydra/sweeper=optuna")
    with blaming(f"the sweep of {key}"):
        if isinstance(value, RangeSweep):
            values = _listed(value).list
            if value.shuffle:
                shuffle(values)
        else:
            values = list(override.sweep_iterator())
    require(values, f"the sweep of {key} is empty")
    return values


def _spell_choice(override: str, loader: ConfigLoader) -> str:
    key, equals, value = override.partition("=")
    group = key_of(override)
    if key.startswith("~"):
        if group in ("hardware", "metric") and not equals:
            return f"{group}=none"
        if group not in catalog.PLUGIN_GROUPS:
            return override
        require(
            edits_list(override),
            f"'{override}': a run needs its {group}; choose another with {group}=NAME",
        )
    several = value.startswith("[") and group not in catalog.LIST_GROUPS
    require(not several, f"{group} takes one name; sweep with -m {group}=a,b")
    if value.startswith("{"):
        value = _map_words(value, _plain_characters)
    else:
        value = ",".join(map(literal, _names(group, catalog.normal_name(value), loader)))
    return f"{key if edits_list(override) else group}={value}"


def _spell_free_text(key: str, value: str, commas_sweep: bool) -> str:
    """Unquoted, Hydra rejects accents and brackets, and reads 1.10 as a number."""
    if _SWEEP_CALL.fullmatch(value):
        try:
            if _parse(key, _map_words(value, _plain_characters)).is_sweep_override():
                return ",".join(map(literal, _names(key, value)))
        except OverrideParseException:
            pass  # a name that only looks like a call, such as range(far)
    if re.fullmatch(r"""(['"]).*\1""", value):
        return value
    parts = _split(value) if commas_sweep else [value]
    return ",".join(part if re.fullmatch(_QUOTED, part) else literal(part) for part in parts)


def _names(key: str, value: str, loader: ConfigLoader | None = None) -> list[Any]:
    """The value's choices, with every word as it was typed."""

    def quoted(word: str) -> str:
        is_escaped = "\\" in word
        return word if is_escaped or word == "null" else literal(word)

    def text(choice: Any) -> Any:
        if isinstance(choice, list):
            return [text(item) for item in choice]
        if isinstance(choice, QuotedString):
            return choice.text
        return choice if choice is None else str(choice)

    if "range(" not in value:
        value = _map_words(value, quoted)
    return [text(choice) for choice in choices(_parse(key, value, loader))]


def _spell_numbers(key: str, value: str, as_list: bool) -> str:
    def numbers(word: str) -> str:
        if not notation.is_notation(word) or re.fullmatch(notation.DECIMAL, word):
            return word
        return ",".join(map(literal, _as_list(notation.read(key, word))))

    if as_list and ":" in value and notation.is_range(value):
        value = f"[{value}]"
    if value.startswith("["):  # so that many ranges together stay within the limit
        notation.read(key, re.split(r"[][,]", value))
        value = re.sub(r"(?<=[\[,])\s*(range\([^()]*\))", lambda call: numbers(call[1]), value)
    return _map_words(value, numbers)


def _plain_characters(word: str) -> str:
    """Hydra takes only ASCII outside quotes."""
    if word.isascii():
        return word
    entry = re.fullmatch(r"([A-Za-z_]\w*\s*:\s*)(.*)", word)
    key, value = entry.groups() if entry else ("", word)
    if notation.is_notation(value):
        return key + " ".join(notation.plain_minus(value).split())
    return key + literal(value)


def _is_doubtful(word: str) -> bool:
    """Whether a name would lose its spelling, or a number needs working out."""
    is_whole = re.fullmatch(r"0|-?[1-9]\d*", word)
    return not is_whole and (notation.is_notation(word) or word.lower() in ("true", "false"))


def _map_words(value: str, change: Callable[[str], str]) -> str:
    """Apply `change` to each unquoted value, and not to the names of functions and arguments."""

    def replace(match: re.Match[str]) -> str:
        word = (match[1] or "").strip()
        is_syntax = value.startswith(("(", "="), match.end())
        if not word or is_syntax or value.endswith("reverse=", 0, match.start()):
            return match[0]
        changed = change(word)
        return match[0] if changed == word and match[0].isascii() else changed

    return _QUOTED_OR_WORD.sub(replace, value)


def _depths(value: str) -> Iterator[int]:
    """How many brackets are open before each character, and after the last."""
    return accumulate(((c in "[{(") - (c in "]})") for c in value), initial=0)


def _split(value: str) -> list[str]:
    """Split at the commas that stand outside brackets and quotes."""
    masked = re.sub(rf"(?<!\w)(?:{_QUOTED})", lambda match: "_" * len(match[0]), value)
    places = enumerate(zip(masked, _depths(masked), strict=False))
    commas = [index for index, (character, depth) in places if character == "," and depth <= 0]
    starts = [0, *(index + 1 for index in commas)]
    return [value[start:end] for start, end in zip(starts, [*commas, len(value)], strict=True)]


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _parse(
    key: str, value: str, loader: ConfigLoader | None = None, exact_ranges: bool = False
) -> Override:
    def exact_range(*arguments: Any, **named: Any) -> ChoiceSweep:
        return ChoiceSweep(list=list(notation.python_range(key, *arguments, **named)))

    parser = OverridesParser.create(loader)
    for name in ("sort", "glob"):
        parser.functions.functions[name] = partial(_call_plainly, getattr(grammar_functions, name))
    if exact_ranges:
        parser.functions.functions["range"] = exact_range
    return parser.parse_overrides([f"{key}={value}"])[0]


def _call_plainly(function: Callable[..., Any], *arguments: Any, **named: Any) -> Any:
    """Hydra sorts a range from its stop, which may lie off its grid, and trips on ['quotes']."""

    def plain(argument: Any) -> Any:
        if isinstance(argument, list):
            return [item.text if isinstance(item, QuotedString) else item for item in argument]
        return _listed(argument) if isinstance(argument, RangeSweep) else argument

    return function(*map(plain, arguments), **{name: plain(value) for name, value in named.items()})


def _listed(sweep: RangeSweep) -> ChoiceSweep:
    values = list(islice(sweep.range(), limits.SWEEP_JOBS + 1))
    limit = limits.SWEEP_JOBS
    require(
        len(values) <= limit, f"the number of jobs in the sweep is above the limit of {limit:,}"
    )
    return ChoiceSweep(list=values)
