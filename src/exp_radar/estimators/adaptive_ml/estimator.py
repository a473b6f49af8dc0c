"""Deterministic maximum likelihood in noise of unknown colour and tails."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from exp_radar.arrays import Array
from exp_radar.estimation import requirements
from exp_radar.estimators.adaptive_ml.learner import Learner
from exp_radar.estimators.adaptive_ml.order import AdaptiveOrder
from exp_radar.estimators.adaptive_ml.samples import as_received, in_parts, response_of
from exp_radar.estimators.ml import MaximumLikelihood
from exp_radar.estimators.ml.greedy import Greedy
from exp_radar.estimators.ml.refine import Fit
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
        learner = self._learner(observations)
        orders = (AdaptiveOrder.of(part, false_alarm, learner) for part in in_parts(observations))
        return np.concatenate([order.counts(most) for order in orders])

    def _fit(self, observations: Observation, n_targets: int) -> Fit:
        learner, parts = self._learner(observations), []
        for part in in_parts(observations):
            start = super()._fit(part, n_targets)
            own = learner.adapt(as_received(part), start).targets
            parts.append(
                (own.parameters, own.gains, own.cost, own.iterations, own.converged, start.start)
            )
        return Fit(*map(np.concatenate, zip(*parts, strict=True)))

    def _learner(self, observations: Observation) -> Learner:
        return Learner(Greedy.of(response_of(observations), self.oversampling, self.max_iterations))
