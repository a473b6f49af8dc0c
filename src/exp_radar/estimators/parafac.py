"""PARAFAC of the separated channels."""

from dataclasses import dataclass

from exp_radar import limits
from exp_radar.errors import require
from exp_radar.estimation import requirements
from exp_radar.estimation.base import BatchEstimator, Estimate
from exp_radar.frontend.observation import Observation
from exp_radar.model.radar import Radar
from exp_radar.numerics import cp


@dataclass(frozen=True)
class Parafac(BatchEstimator):
    """Unconstrained complex CP, then a least-squares line through each column's phases.

    ALS ends when a sweep lowers the squared residual by less than `tolerance` of it.
    `momentum` extrapolates between sweeps; without it this is textbook ALS.
    """

    max_iterations: int = 1000
    tolerance: float = 1e-9
    momentum: bool = True

    def __post_init__(self) -> None:
        limits.check_count("max_iterations", self.max_iterations, 10**9)
        require(self.tolerance >= 0, f"tolerance must be 0 or more, not {self.tolerance}")

    def skip_reason(self, radar: Radar, n_targets: int) -> str | None:
        most = cp.max_rank((radar.n_tx, radar.n_rx, radar.n_snapshots))
        rule = "the middle one of n_tx, n_rx and snapshots, or 1 if any is 1"
        return requirements.separable_channels(radar) or requirements.at_most(most, n_targets, rule)

    @property
    def _stopping(self) -> cp.Stopping:
        return cp.Stopping(self.max_iterations, self.tolerance, self.momentum)

    def _solve(self, observations: Observation, n_targets: int) -> Estimate:
        tx, rx = observations.radar.tx, observations.radar.rx
        fit = cp.decompose(observations.channels, n_targets, self._stopping)
        return Estimate(
            dod_deg=tx.degrees(tx.fit_sines(fit.factors[0])),
            doa_deg=rx.degrees(rx.fit_sines(fit.factors[1])),
            iterations=fit.iterations,
            converged=fit.converged,
        )
