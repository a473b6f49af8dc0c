"""Damped Gauss-Newton on the targets' parameters, with their gains projected out."""

from dataclasses import dataclass, fields, replace

import numpy as np

from exp_radar.arrays import Array, adjoint, energy
from exp_radar.frontend.observation import Observation
from exp_radar.model.response import Response, correlate, gram, superpose
from exp_radar.numerics.subspace import solve_gram

#: Step lengths, in standard deviations, at which a fit ends.
ROUGH, FINE = 1.0, 3e-3
_SHORTEST_STEP = 1e-11


@dataclass(frozen=True)
class Fit:
    """Targets fitted to a batch: parameters (trial, 3, K), and the squared residual as `cost`."""

    parameters: Array
    gains: Array
    cost: Array
    iterations: Array
    converged: Array

    def take(self, trials: Array) -> "Fit":
        return Fit(*(getattr(self, field.name)[trials] for field in fields(self)))

    def put(self, trials: Array, other: "Fit") -> None:
        for field in fields(self):
            getattr(self, field.name)[trials] = getattr(other, field.name)

    def reordered(self, order: Array) -> "Fit":
        """With each trial's targets in the given order (trial, K)."""
        parameters = np.take_along_axis(self.parameters, order[:, None], axis=-1)
        return replace(self, parameters=parameters, gains=np.take_along_axis(self.gains, order, -1))

    def residual(self, response: Response, samples: Array) -> Array:
        return samples - superpose(*response.factors(self.parameters), self.gains)


def least_squares_problem(observations: Observation) -> tuple[Response, Array, float]:
    """The response, the samples that it models, and the pulses between its instants.

    Raw pulses where there are any; else the separated channels, as in a recording.
    """
    radar = observations.radar
    if observations.has_pulses:
        response, samples, step = Response.of_pulses(radar), observations.pulses, 1.0
    else:
        response = Response.of_channels(radar, radar.n_snapshots)
        samples = np.moveaxis(observations.channels, -3, -1)
        samples, step = samples.reshape(*samples.shape[:-2], -1), observations.pulses_per_snapshot
    return replace(response, notched=observations.static_removed), samples, step


def refine(
    response: Response,
    samples: Array,
    start: Array,
    precision: float,
    max_iterations: int,
    movable: tuple[bool, bool, bool] = (True, True, True),
) -> Fit:
    """The least-squares fit nearest `start`, over those of DOD, DOA and Doppler that are `movable`.

    It ends when the next step is shorter than `precision` standard deviations, as the residual
    measures them.
    """
    n_trials, _, n_targets = start.shape
    axes = response.axes
    bounds = np.repeat([np.inf if axis.periodic else axis.limit for axis in axes], n_targets)
    parameters = start.copy()
    gains, cost, slope, curvature = _linearise(response, samples, parameters)
    damping = np.full(n_trials, 1e-6)
    iterations = np.zeros(n_trials, dtype=np.int64)
    active = np.arange(n_trials)
    identity = np.eye(3 * n_targets)
    for _ in range(max_iterations + 1):
        flat = parameters[active].reshape(len(active), -1)
        free = (np.abs(flat) < bounds) | (flat * slope[active] < 0)
        free &= np.repeat(movable, n_targets)
        system = curvature[active] * (free[:, :, None] & free[:, None, :])
        downhill = slope[active] * free
        damped = system * (1 + damping[active, None, None] * identity)
        step = solve_gram(damped, downhill[..., None])[..., 0]
        moving = np.vecdot(step, downhill) > precision**2 * cost[active] / samples[0].size
        moving &= np.abs(step).max(axis=-1) > _SHORTEST_STEP
        active = active[moving]
        if not active.size or iterations[active[0]] == max_iterations:
            break
        moved = (flat + step)[moving].reshape(-1, 3, n_targets)
        moved = np.stack([axis.confine(moved[:, i]) for i, axis in enumerate(axes)], axis=1)
        proposal = _linearise(response, samples[active], moved)
        better = proposal[1] < cost[active]
        state = parameters, gains, cost, slope, curvature
        for kept, proposed in zip(state, (moved, *proposal), strict=True):
            kept[active[better]] = proposed[better]
        damping[active] = np.where(better, damping[active] / 5, damping[active] * 10 + 1e-3)
        iterations[active] += 1
    return Fit(parameters, gains, cost, iterations, ~np.isin(np.arange(n_trials), active))


def _linearise(
    response: Response, samples: Array, parameters: Array
) -> tuple[Array, Array, Array, Array]:
    """Gains, cost, and the Gauss-Newton equations' right side and matrix."""
    k = parameters.shape[-1]
    receive, slow = response.factors_with_slopes(parameters)
    products = gram(receive, slow)
    projections = correlate(receive[:, :k], slow[:, :k], samples)
    right = np.concatenate([projections[..., None], products[:, :k, k:]], axis=-1)
    solved = solve_gram(products[:, :k, :k], right)
    gains, absorbed = solved[..., 0], solved[..., 1:]
    residual = superpose(receive[:, :k], slow[:, :k], -gains)
    residual += samples
    weights = np.tile(gains, 3)
    slope = (weights.conj() * correlate(receive[:, k:], slow[:, k:], residual)).real
    projected = products[:, k:, k:] - adjoint(products[:, :k, k:]) @ absorbed
    curvature = (weights.conj()[:, :, None] * projected * weights[:, None, :]).real
    return gains, energy(residual), slope, curvature
