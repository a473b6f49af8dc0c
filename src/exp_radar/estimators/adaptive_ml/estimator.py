"""Deterministic maximum likelihood in noise of unknown colour and tails."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from exp_radar.arrays import Array
from exp_radar.estimation import requirements
from exp_radar.estimators.adaptive_ml.learner import Learner
from exp_radar.estimators.adaptive_ml.order import AdaptiveOrder
from exp_radar.estimators.adaptive_ml.series import Series
from exp_radar.estimation.base import Estimate
from exp_radar.estimators.ml import MaximumLikelihood
from exp_radar.estimators.ml.greedy import Greedy
from exp_radar.estimators.ml.refine import least_squares_problem
from exp_radar.frontend.observation import Observation
from exp_radar.model.radar import Radar
from exp_radar.model.response import Response

if TYPE_CHECKING:
    from exp_radar.counting import Counting

_PART_VALUES = 2**17


@dataclass(frozen=True)
class AdaptiveMl(MaximumLikelihood):
    """`ml` that learns the noise from the trial's own residual e = y − A(θ)·s:

        θ = argmax Σ ln p(z) − ln|S ⊗ C|        z = (S ⊗ C)^−½ · e,  over s, S, C and p too

    S is the covariance across receivers, C that of coded clutter across pulses, and p Gaussian or
    Student-t. Each part stays white unless a richer one raises the likelihood by more than chance
    would, and where all do the answer is `ml`'s. Otherwise noise and targets are fitted in turn,
    and the whitened residual is searched for a target that `ml` missed.
    """

    def skip_reason(self, radar: Radar, n_targets: int) -> str | None:
        return super().skip_reason(radar, n_targets) or requirements.storable(8 * radar.n_rx**2)

    def count_targets(self, observation: Observation, counting: "Counting") -> int | None:
        """The likelihood test in the noise that it learns; any other rule is left as it is."""
        if counting.rule != "likelihood":
            return None
        return int(self._count_batch(observation[None], counting.most, counting.false_alarm)[0])

    def cost_by_iteration(self, observation: Observation, n_targets: int) -> None:
        """None: the cost changes with the noise that is learnt."""

    def _count_batch(self, observations: Observation, most: int, false_alarm: float) -> Array:
        parts = _parts(observations)
        return np.concatenate([self._order(part, false_alarm).counts(most) for part in parts])

    def _order(self, observations: Observation, false_alarm: float) -> AdaptiveOrder:
        response, samples, _ = least_squares_problem(observations)
        greedy = Greedy.of(response, self.oversampling, self.max_iterations)
        snapshots = _as_received(observations, samples)
        return AdaptiveOrder(greedy, samples, false_alarm, Learner(greedy), snapshots)

    def _solve(self, observations: Observation, n_targets: int) -> Estimate:
        parts = [self._solve_part(part, n_targets) for part in _parts(observations)]
        named = [{k: v for k, v in vars(part).items() if v is not None} for part in parts]
        return Estimate(**{k: np.concatenate([part[k] for part in named]) for k in named[0]})

    def _solve_part(self, observations: Observation, n_targets: int) -> Estimate:
        radar = observations.radar
        response, samples, pulses_per_instant = least_squares_problem(observations)
        greedy = Greedy.of(response, self.oversampling, self.max_iterations)
        start = greedy.best_fit(samples, n_targets)
        fit = Learner(greedy).adapt(_as_received(observations, samples), start).targets
        return Estimate.of_sines(
            radar.directions,
            fit.parameters[:, :-1],
            doppler=fit.parameters[:, -1] / pulses_per_instant if response.n_instants > 1 else None,
            gain=None if radar.is_orthogonal else fit.gains[:, 0],
            iterations=fit.iterations,
            converged=fit.converged,
        )


def _as_received(observations: Observation, samples: Array) -> Array:
    """`ml` may mix the snapshots of orthogonal waveforms, which hides clutter and tails."""
    if not observations.radar.is_orthogonal:
        return samples
    return np.ascontiguousarray(observations.channels.transpose(0, 3, 2, 1))


def _parts(observations: Observation) -> Iterator[Observation]:
    """Each trial has covariances of its own, so a batch is cut to bound their memory."""
    response = least_squares_problem(observations[:1])[0]
    n_values = response.n_samples + len(Series.of(response)) ** 2 + len(response.rx) ** 2
    step = max(1, _PART_VALUES // n_values)
    return (observations[start : start + step] for start in range(0, len(observations), step))
