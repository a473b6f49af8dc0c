"""Numbers as people write them: fractions, a paper's minus sign, and MATLAB's ranges."""

import logging
import re
from fractions import Fraction
from functools import lru_cache
from math import ceil, floor
from typing import Any

from exp_radar import limits
from exp_radar.errors import require

log = logging.getLogger(__name__)

Number = int | float

# Only where a sign can stand: the dash in "0–10" is not one.
_MINUS = re.compile(r"(?:(?<![\w.])|(?<=[\d.][eE]))[−–‐‑‒﹣－](?=\.?\d)")
# The digits are bounded, since exact arithmetic on 1e999999999 would not end.
DECIMAL = r"[-+]?(?:\d{1,40}\.?\d{0,40}|\.\d{1,40})(?:[eE][-+]?[012]?\d{1,2})?"
_TERM = rf"\s*{DECIMAL}\s*(?:/\s*{DECIMAL}\s*)?"
_MATLAB_RANGE = re.compile(rf"{_TERM}(?::{_TERM}){{1,2}}")
_PYTHON_RANGE = re.compile(rf"range\(({_TERM}(?:,{_TERM}){{0,2}})\)")


def plain_minus(text: str) -> str:
    return _MINUS.sub("-", text)


def is_range(text: str) -> bool:
    text = plain_minus(text)
    return bool(_MATLAB_RANGE.fullmatch(text) or _PYTHON_RANGE.fullmatch(text))


def is_notation(text: str) -> bool:
    """Whether `read` makes a number or a range of this text."""
    return is_range(text) or bool(re.fullmatch(_TERM, plain_minus(text)))


def read(key: str, value: Any) -> Any:
    """`value` with its notation worked out. As in MATLAB, a range within a list joins that list."""
    if isinstance(value, list):
        items: list[Any] = []
        for item in value:
            if isinstance(item, str) and is_range(item):
                items += read(key, item)
                limits.check_count(f"the length of {key}", len(items), limits.RANGE_VALUES)
            else:
                items.append(read(key, item))
        return items
    if not isinstance(value, str) or not is_notation(value):
        return value
    text = plain_minus(value)
    if call := _PYTHON_RANGE.fullmatch(text):
        return python_range(key, *call[1].split(","))
    if ":" in text:
        return list(_matlab_range(key, text))
    return _rounded(key, _exact(key, text))


def python_range(
    key: str, start: Number | str, stop: Number | str | None = None, step: Number | str = 1
) -> list[Number]:
    """start + i·step, short of `stop`."""
    if stop is None:
        start, stop = 0, start
    first, end, stride = (_exact(key, str(term)) for term in (start, stop, step))
    what = f"{key}: range({start},{stop},{step})"
    require(stride, f"{what} has a step of zero")
    count = ceil((end - first) / stride)
    require(count > 0, f"{what} is empty")
    return _progression(what, first, stride, count)


@lru_cache(maxsize=256)  # every job of a sweep reads it again, and one warning is enough
def _matlab_range(key: str, text: str) -> tuple[Number, ...]:
    """start + i·step, up to and including `stop`."""
    terms = [_exact(key, term) for term in text.split(":")]
    start, stop = terms[0], terms[-1]
    step = terms[1] if len(terms) == 3 else Fraction(1)
    what = f"{key}: the range {text}"
    form = "write start:stop or start:step:stop"
    require(step, f"{what} has a step of zero; {form}")
    steps = (stop - start) / step
    require(steps >= 0, f"{what} is empty; {form}, with a negative step to count down")
    values = _progression(what, start, step, floor(steps) + 1)
    if len(terms) == 3 and steps.denominator != 1 and stop:
        steps_in_pythons_order = (step - start) / stop
        if steps_in_pythons_order > steps and steps_in_pythons_order.denominator == 1:
            log.warning("%s is read as start:step:stop, so it ends at %g", what, values[-1])
    return tuple(values)


def _progression(what: str, start: Fraction, step: Fraction, count: int) -> list[Number]:
    """Exact until the last step, so that 0:0.1:1 holds 0.3 and ends at 1."""
    limit = limits.RANGE_VALUES
    require(count <= limit, f"{what} has a number of values above the limit of {limit:,}")
    return [_rounded(what, start + index * step) for index in range(count)]


def _exact(key: str, term: str) -> Fraction:
    numerator, _, denominator = term.partition("/")
    require(Fraction(denominator or 1), f"{key}: {term} divides by zero")
    return Fraction(numerator) / Fraction(denominator or 1)


def _rounded(what: str, value: Fraction) -> Number:
    require(abs(value) < 1e308, f"{what}: the number is too large")
    return int(value) if value.denominator == 1 and abs(value) < 2**63 else float(value)
