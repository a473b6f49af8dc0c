"""What a summary of `targets=auto` hides, since its errors are those of the targets found."""

from exp_radar.metrics.caveats.caveat import BOUND, RMSE, Caveat, in_trials
from exp_radar.metrics.detection import Gate, gated
from exp_radar.metrics.rows import TrialRows
from exp_radar.metrics.summary import DETECTION
from exp_radar.model.radar import Radar

_OF_FOUND = RMSE | BOUND | {"bias_deg"}
_ENOUGH_FOUND = 30
_MOST_MISSED = 0.1
#: The rise of the mean squared error, under a gate twice as wide, that is 10% in RMSE.
_CUT_OFF = 1.21


def of_found(
    rows: TrialRows, gate: Gate, radar: Radar, most: int, capacity: int | None = None
) -> list[Caveat]:
    """`most` is the largest count that was allowed, and `capacity` the method's own, if lower."""
    n_found, n_targets = rows.found.sum(), rows.n_targets.sum()
    caveats = []
    if n_found < min(_ENOUGH_FOUND, n_targets):
        text = f"fewer than {_ENOUGH_FOUND} targets were found, too few to judge the RMSE by"
        caveats.append(Caveat(text, _OF_FOUND))
    elif n_found < (1 - _MOST_MISSED) * n_targets:
        text = "over a tenth of the targets were missed, and the RMSE of the rest may flatter"
        caveats.append(Caveat(text, _OF_FOUND))
    if _is_cut_off(rows, gate, radar):
        text = "the gate cuts off larger errors: one twice as wide raises the RMSE by over 10%"
        caveats.append(Caveat(text, RMSE))
    if rows.failed.any():
        text = "false targets are counted only in the trials that did not fail"
        caveats.append(Caveat(text, frozenset({"false_targets"})))
    limit = f"{capacity}, the method's limit on this radar" if capacity else "counting.most"
    text = f"the count reached {limit}, and could not have been higher"
    return caveats + in_trials(rows.n_reported >= (capacity or most), text, frozenset(DETECTION))


def _is_cut_off(rows: TrialRows, gate: Gate, radar: Radar) -> bool:
    if not rows.found.any() or not (rows.outlier & (rows.n_false > 0)).any():
        return False
    wider = gated(rows, gate.doubled(), radar)
    return _mean_squared_error(wider) > _CUT_OFF * _mean_squared_error(rows)


def _mean_squared_error(rows: TrialRows) -> float:
    return rows.summed_over_found(rows.errors_deg**2).sum() / rows.found.sum()
