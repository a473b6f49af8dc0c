"""Deterministic maximum likelihood in white noise."""

from dataclasses import dataclass

import numpy as np

from exp_radar import limits
from exp_radar.estimation import requirements
from exp_radar.estimation.base import BatchEstimator, Estimate
from exp_radar.estimators.ml.greedy import Greedy
from exp_radar.estimators.ml.refine import ROUGH, least_squares_problem
from exp_radar.estimators.ml.search import Search, grid_sizes
from exp_radar.estimators.polyphase import Polyphase
from exp_radar.frontend.observation import Observation
from exp_radar.model.radar import Radar
from exp_radar.model.response import Response


@dataclass(frozen=True)
class MaximumLikelihood(BatchEstimator):
    """Least squares on the point-target model, for any code and any element positions.

    Targets are added one at a time by an FFT search of the residual, with `oversampling` grid
    points per peak width, and all are refined together after each. Where the final residual
    still holds a peak, targets are dropped and sought again, and then `polyphase` is tried as a
    start.
    """

    needs_pulses = True

    oversampling: int = 2
    max_iterations: int = 100

    def __post_init__(self) -> None:
        limits.check_count("oversampling", self.oversampling, 64, least=2)
        limits.check_count("max_iterations", self.max_iterations, 10**9)

    def skip_reason(self, radar: Radar, n_targets: int) -> str | None:
        response = Response.of_pulses(radar)
        unknowns = 2 + sum(axis.limit > 0 for axis in response.axes)
        most = (2 * radar.n_rx * radar.n_pulses - 1) // unknowns
        return requirements.at_most(
            most, n_targets, "fewer unknowns than samples"
        ) or requirements.searchable(*grid_sizes(response, self.oversampling))

    def _solve(self, observations: Observation, n_targets: int) -> Estimate:
        radar = observations.radar
        response, samples, pulses_per_instant = least_squares_problem(observations)
        greedy = Greedy(response, Search(response, self.oversampling), self.max_iterations)
        fit = None
        for _ in range(n_targets - 1):
            fit = greedy.add(samples, fit, ROUGH)
        fit = greedy.add(samples, fit)
        stuck = greedy.repair(samples, fit) if n_targets > 1 else np.empty(0, dtype=int)
        if stuck.size and observations.has_pulses and not Polyphase().skip_reason(radar, n_targets):
            other = Polyphase().estimate_batch(observations[stuck], n_targets)
            sines = np.sin(np.radians(np.nan_to_num([other.dod_deg, other.doa_deg])))
            start = np.stack([*sines, np.asarray(other.doppler)], axis=1)
            fit.put(stuck, greedy.improve(samples[stuck], fit.take(stuck), start))
        dod, doa, doppler = np.moveaxis(fit.parameters, 1, 0)
        return Estimate(
            dod_deg=radar.tx.degrees(dod),
            doa_deg=radar.rx.degrees(doa),
            doppler=doppler / pulses_per_instant if response.n_instants > 1 else None,
            gain=fit.gains,
            iterations=fit.iterations,
            converged=fit.converged,
        )
