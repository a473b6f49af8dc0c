"""Deterministic maximum likelihood in noise of unknown colour and tails."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from exp_radar.arrays import Array
from exp_radar.estimation import requirements
from exp_radar.estimation.base import Estimate
from exp_radar.estimators.adaptive_ml.learner import Learner
from exp_radar.estimators.adaptive_ml.order import AdaptiveOrder
from exp_radar.estimators.adaptive_ml.samples import as_received, in_parts, response_of
from exp_radar.estimators.ml import MaximumLikelihood
from exp_radar.estimators.ml.greedy import Greedy
from exp_radar.estimators.ml.refine import least_squares_problem
from exp_radar.frontend.observation import Observation
from exp_radar.model.radar import Radar

if TYPE_CHECKING:
    from exp_radar.counting import Counting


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
        learner = Learner(
            Greedy.of(response_of(observations), self.oversampling, self.max_iterations)
        )
        orders = (AdaptiveOrder.of(part, false_alarm, learner) for part in in_parts(observations))
        return np.concatenate([order.counts(most) for order in orders])

    def _solve(self, observations: Observation, n_targets: int) -> Estimate:
        parts = [self._solve_part(part, n_targets) for part in in_parts(observations)]
        named = [{k: v for k, v in vars(part).items() if v is not None} for part in parts]
        return Estimate(**{k: np.concatenate([part[k] for part in named]) for k in named[0]})

    def _solve_part(self, observations: Observation, n_targets: int) -> Estimate:
        radar = observations.radar
        response, samples, pulses_per_instant = least_squares_problem(observations)
        greedy = Greedy.of(response, self.oversampling, self.max_iterations)
        start = greedy.best_fit(samples, n_targets)
        fit = Learner(greedy).adapt(as_received(observations), start).targets
        return Estimate.of_sines(
            radar.directions,
            fit.parameters[:, :-1],
            doppler=fit.parameters[:, -1] / pulses_per_instant if response.n_instants > 1 else None,
            gain=None if radar.is_orthogonal else fit.gains[:, 0],
            iterations=fit.iterations,
            converged=fit.converged,
        )
