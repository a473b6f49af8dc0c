"""Compute a few stored trials again, to notice what no hash sees."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from exp_radar.metrics.rows import TrialRows
from exp_radar.results.code_versions import ESTIMATOR, SIMULATION
from exp_radar.results.series import Series
from exp_radar.study.failures import ends_its_process, is_void

log = logging.getLogger(__name__)

#: An SNR and a trial's number.
Spot: TypeAlias = tuple[float, int]
#: Computes each spot for the estimators named; it may leave out one that cannot be computed.
Recompute: TypeAlias = Callable[[Mapping[Spot, list[str]]], dict[tuple[Spot, str], TrialRows]]

_SPOTS = 4
# An iteration that stops a step sooner moves an estimate by a small share of its own error.
_SHARE_OF_ERROR, _ROUNDING_DEG = 0.01, 1e-6
# These scale the noise by about 1e-12, which stands in for another CPU's rounding.
_NUDGES_DB = (1e-11, -1e-11, 3e-11)


@dataclass(frozen=True)
class Difference:
    part: str
    description: str
    #: Where the estimator now fails in every trial tried, one that it once solved.
    broken_at: Spot | None = None


def differences(stored: Mapping[str, Series], recompute: Recompute) -> dict[str, Difference]:
    """For each estimator whose stored rows are not what it gives now, one difference."""
    old = {(spot, name): row for name, series in stored.items() for spot, row in _spots(series)}
    new = recompute(_by_spot(old))
    found: dict[str, Difference] = {}
    suspects = []
    for spot, name in sorted(new):
        if problem := _data_difference(old[spot, name], new[spot, name]):
            found[name] = Difference(SIMULATION, f"{_named(spot)} has {problem}")
        elif _distance_deg(old[spot, name], new[spot, name]) > _tolerance_deg(old[spot, name]):
            suspects.append((spot, name))

    # An estimate that rounding alone can move, or a random one, differs without saying anything.
    nudged = recompute(_by_spot([(n, name) for spot, name in suspects for n in _nudged(spot)]))
    unsteady = set()
    for spot, name in suspects:
        row = new[spot, name]
        repeats = [nudged[n, name] for n in _nudged(spot) if (n, name) in nudged]
        scatter = max((_distance_deg(row, repeat) for repeat in repeats), default=0.0)
        if _distance_deg(old[spot, name], row) > 10 * scatter:
            change = _estimate_difference(old[spot, name], row)
            is_broken = all(new[own].failed[0] for own in new if own[1] == name)
            difference = Difference(
                ESTIMATOR, f"{_named(spot)} {change}", spot if is_broken else None
            )
            found.setdefault(name, difference)
        else:
            unsteady.add((spot, name))
    for name in {name for _, name in unsteady} - {name for _, name in new.keys() - unsteady}:
        if name not in found:
            log.warning("%s does not repeat its estimates, so its stored trials go unchecked", name)
    return found


def _spots(series: Series) -> Iterator[tuple[Spot, TrialRows]]:
    """Spread over the SNRs and over the first file of each."""
    levels = series.snr_points()
    for share in np.linspace(0, 1, _SPOTS) if levels else ():
        snr_db = levels[round(share * (len(levels) - 1))]
        if rows := next(series.parts(snr_db), None):
            usable = [
                index
                for index, failure in enumerate(rows.failure)
                if not failure or not (ends_its_process(failure) or is_void(failure, None))
            ]
            for index in usable[round(share * (len(usable) - 1)) :][:1]:
                yield (snr_db, int(rows.trial[index])), _alone(rows, index)


def _alone(rows: TrialRows, index: int) -> TrialRows:
    """One row, without the places that only the others fill."""
    row = rows.take(slice(index, index + 1))
    return row.with_places(max(row.n_targets[0], 1), row.reported_deg.shape[2])


def _by_spot(wanted: Iterable[tuple[Spot, str]]) -> dict[Spot, list[str]]:
    names = defaultdict(list)
    for spot, name in wanted:
        names[spot].append(name)
    return names


def _nudged(spot: Spot) -> list[Spot]:
    return [(spot[0] + nudge, spot[1]) for nudge in _NUDGES_DB]


def _named(spot: Spot) -> str:
    return f"trial {spot[1]} at {spot[0]:g} dB"


def _data_difference(old: TrialRows, new: TrialRows) -> str | None:
    for name in ("true_deg", "true_doppler"):
        before, now = getattr(old, name), getattr(new, name)
        if before.shape != now.shape or not np.allclose(before, now, 0, 1e-9, equal_nan=True):
            return "other targets"
    # A nearly singular Fisher matrix leaves few digits, and none past a full turn.
    before, now = (np.minimum(rows.bounds_deg, 360) for rows in (old, new))
    return None if np.allclose(before, now, rtol=1e-2, atol=0, equal_nan=True) else "another bound"


def _distance_deg(one: TrialRows, other: TrialRows) -> float:
    if one.failed[0] or other.failed[0]:
        return 0.0 if one.failed[0] == other.failed[0] else np.inf
    if not one.is_auto:
        return np.abs(one.errors_deg - other.errors_deg).max()
    if one.n_reported[0] != other.n_reported[0]:
        return np.inf
    # Sorted, since the same estimates may come in another order.
    ours, theirs = (np.sort(row.reported_deg[..., : row.n_reported[0]]) for row in (one, other))
    return np.abs(ours - theirs).max(initial=0)


def _tolerance_deg(stored: TrialRows) -> float:
    # An outlier's error says nothing of the method's precision.
    error_deg = 0.0 if stored.failed[0] else min(stored.absolute_errors_deg.max(initial=0), 1.0)
    error_deg = 1.0 if stored.n_false[0] else error_deg
    return _ROUNDING_DEG + _SHARE_OF_ERROR * error_deg


def _estimate_difference(old: TrialRows, new: TrialRows) -> str:
    if new.failed[0]:
        return f"now fails ({new.failure[0]})"
    if not old.failed[0] and old.n_reported[0] != new.n_reported[0]:
        return f"now has {new.n_reported[0]} targets, not {old.n_reported[0]}"
    return "no longer fails" if old.failed[0] else f"has moved by {_distance_deg(old, new):.2g}°"
