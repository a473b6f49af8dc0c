"""Print no more digits than an estimate has."""

import math

MISSING = "–"


def significant(value: float, digits: int = 3) -> str:
    if not math.isfinite(value):
        return MISSING if math.isnan(value) else "-∞" if value < 0 else "∞"
    return (
        _rounded(value, digits - 1 - _exponent(float(f"{value:.{digits - 1}e}"))) if value else "0"
    )


def with_interval(value: float, low: float, high: float) -> tuple[str, str]:
    """The value and its interval, to the half-width's first digit, or two if that is 1 or 2."""
    half = (high - low) / 2
    if not (math.isfinite(half) and half > 0 and math.isfinite(value)):
        return significant(value), ""
    decimals = min(-_exponent(half / 3), 5 - _exponent(value or half))
    if low > 0:
        decimals = max(decimals, -_exponent(low))
    return _rounded(value, decimals), f"[{_rounded(low, decimals)}, {_rounded(high, decimals)}]"


def proportion(value: float, low: float, high: float) -> tuple[str, str]:
    """As `with_interval`, but never rounding "nearly all" to 1 or "hardly any" to 0."""
    decimals = max(2, -_exponent((high - low) / 2), -_exponent(min(value, 1 - value) or 1))
    return f"{value:.{decimals}f}", f"[{low:.{decimals}f}, {high:.{decimals}f}]"


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)) + 1e-12)


def _rounded(value: float, decimals: int) -> str:
    if decimals > 6 and value and abs(value) < 1e-4:
        return f"{value:.{max(decimals + _exponent(value), 0)}e}"
    return f"{round(value, decimals):.{max(decimals, 0)}f}"
