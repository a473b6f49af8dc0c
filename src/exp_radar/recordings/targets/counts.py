"""How many points a recorded cell holds, before any is judged to be a reflector."""

from dataclasses import replace

from exp_radar import limits
from exp_radar.arrays import energy
from exp_radar.counting import Counting
from exp_radar.counting.counter import has_count_hook
from exp_radar.estimation.base import Estimator
from exp_radar.estimators.ml import MaximumLikelihood
from exp_radar.estimators.ml.significance import ROUNDING, Significance
from exp_radar.frontend.observation import Observation
from exp_radar.recordings.detection.peaks import Evidence
from exp_radar.recordings.targets.lines import Points, samples_of

#: With fewer samples than this, a cell's own residual says too little of its noise.
_FEW_SAMPLES = 32


def count_points(
    observation: Observation, estimator: Estimator, counting: Counting, evidence: Evidence | None
) -> tuple[int, Points | None]:
    """Up to one more than `counting.most`, so that it shows when there are more; and their fit,
    if one was made. The map's `evidence` can raise a rule's count.
    """
    counting = replace(counting, most=min(counting.most + 1, limits.TARGETS))
    is_own = has_count_hook(estimator)
    if (
        counting.rule == "likelihood"
        and not is_own
        and (fit := _if_plainly_full(observation, counting))
    ):
        return counting.most, fit
    count = int(counting.count(observation[None], estimator, is_recorded=True)[0])
    if evidence is None or is_own:
        return count, None
    if samples_of(observation).size < _FEW_SAMPLES:
        return max(count, _above(observation, evidence.background, counting.most)), None
    return max(count, int(evidence.is_plain)), None


def _if_plainly_full(observation: Observation, counting: Counting) -> Points | None:
    """A quick fit of `counting.most` points, if each passes the rule's test many times over.

    A strong reflector on a real array always does, and the rule's thorough search is slowest there.
    """
    if MaximumLikelihood().skip_reason(observation.radar, counting.most):
        return None
    greedy, samples = Points.searcher(observation), samples_of(observation)
    test = Significance(greedy.response, counting.false_alarm)
    if test.freedom(counting.most) < 1:
        return None
    total = before = energy(samples[None])
    for points in Points.series(greedy, samples, counting.most):
        after, step = points.fit.cost, (len(points) - 1, len(points))
        # N receivers whose noise is correlated can raise the ratio N times.
        is_sure = test.ratio(before, after, *step) > len(samples) * test.threshold(*step)
        if not is_sure[0] or after[0] <= ROUNDING * total[0]:
            return None
        before = after
    return points


def _above(observation: Observation, background: float, most: int) -> int:
    """The fewest points, from one, that leave no more than `background` in each sample."""
    samples, ml = samples_of(observation), MaximumLikelihood()
    while most > 1 and ml.skip_reason(observation.radar, most):
        most -= 1
    for points in Points.series(Points.searcher(observation), samples, most):
        if points.cost < (2 * samples.size + 10) * background:
            break
    return len(points)
