"""Damped Gauss-Newton on the targets' parameters, with their gains projected out.

For snapshots y_l and the targets' responses A(θ), with Π the projector off A, the cost is

    Σ_l ‖Π·y_l‖²        at the gains s_l = A⁺·y_l

With D the slopes of A and P = Σ_l s_l·s_lᴴ, a step δ solves

    Re[(DᴴΠD) ∘ Pᵀ]·δ = Re Σ_l conj(s_l) ∘ (DᴴΠ·y_l)

its diagonal raised by the damping. Samples are (trial, snapshot, rx, pulse).
"""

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
    """Targets fitted to a batch: parameters (trial, sine + 1, K) and gains (trial, snapshot, K).

    `start` holds the parameters from which the `iterations` began.
    """

    parameters: Array
    gains: Array
    cost: Array
    iterations: Array
    converged: Array
    start: Array

    def take(self, trials: Array) -> "Fit":
        return Fit(*(getattr(self, field.name)[trials] for field in fields(self)))

    def put(self, trials: Array, other: "Fit") -> None:
        for field in fields(self):
            getattr(self, field.name)[trials] = getattr(other, field.name)

    def reordered(self, order: Array) -> "Fit":
        """With each trial's targets in the given order (trial, K)."""
        parameters = np.take_along_axis(self.parameters, order[:, None], axis=-1)
        gains = np.take_along_axis(self.gains, order[:, None], axis=-1)
        return replace(self, parameters=parameters, gains=gains)

    def residual(self, response: Response, samples: Array) -> Array:
        return samples - superpose(*response.factors(self.parameters[:, None]), self.gains)


def least_squares_problem(observations: Observation) -> tuple[Response, Array, float]:
    """The response, the samples that it models, and the pulses between its instants.

    Raw pulses, or else a recording's separated channels, are one snapshot of steady targets.
    Under orthogonal waveforms each pulse is a snapshot, with gains of its own.
    """
    radar = observations.radar
    if radar.is_orthogonal:
        samples = observations.channels.transpose(0, 3, 2, 1)
        if radar.n_snapshots > radar.n_tx * radar.n_rx:
            # The cost depends on the snapshots through Σ y·yᴴ alone, which QR's factor keeps.
            factor = np.asarray(np.linalg.qr(samples.reshape(*samples.shape[:2], -1), mode="r"))
            samples = factor.reshape(len(samples), -1, radar.n_rx, radar.n_tx)
        return Response.of(radar), np.ascontiguousarray(samples), 1.0
    if observations.has_pulses:
        response, samples, step = Response.of_pulses(radar), observations.pulses, 1.0
    else:
        response = Response.of_channels(radar, radar.n_snapshots)
        samples = np.moveaxis(observations.channels, -3, -1)
        samples, step = samples.reshape(*samples.shape[:-2], -1), observations.pulses_per_snapshot
    return replace(response, notched=observations.static_removed), samples[:, None], step


def total_energy(samples: Array) -> Array:
    return energy(samples).sum(axis=1)


def refine(
    response: Response,
    samples: Array,
    start: Array,
    precision: float,
    max_iterations: int,
    doppler_only: bool = False,
) -> Fit:
    """The least-squares fit nearest `start`, over all parameters or `doppler_only`.

    It ends when the next step is shorter than `precision` standard deviations, as the residual
    measures them.
    """
    n_trials, n_rows, n_targets = start.shape
    movable = np.repeat([*[not doppler_only] * (n_rows - 1), True], n_targets)
    axes = response.axes
    bounds = np.repeat([np.inf if axis.periodic else axis.limit for axis in axes], n_targets)
    parameters = start.copy()
    gains, cost, slope, curvature = _linearise(response, samples, parameters)
    damping = np.full(n_trials, 1e-6)
    iterations = np.zeros(n_trials, dtype=np.int64)
    active = np.arange(n_trials)
    identity = np.eye(n_rows * n_targets)
    for _ in range(max_iterations + 1):
        flat = parameters[active].reshape(len(active), -1)
        free = (np.abs(flat) < bounds) | (flat * slope[active] < 0)
        free &= movable
        system = curvature[active] * (free[:, :, None] & free[:, None, :])
        downhill = slope[active] * free
        damped = system * (1 + damping[active, None, None] * identity)
        step = solve_gram(damped, downhill[..., None])[..., 0]
        moving = np.vecdot(step, downhill) > precision**2 * cost[active] / response.n_samples
        moving &= np.abs(step).max(axis=-1) > _SHORTEST_STEP
        active = active[moving]
        if not active.size or iterations[active[0]] == max_iterations:
            break
        moved = (flat + step)[moving].reshape(-1, n_rows, n_targets)
        moved = np.stack([axis.confine(moved[:, i]) for i, axis in enumerate(axes)], axis=1)
        proposal = _linearise(response, samples[active], moved)
        better = proposal[1] < cost[active]
        state = parameters, gains, cost, slope, curvature
        for kept, proposed in zip(state, (moved, *proposal), strict=True):
            kept[active[better]] = proposed[better]
        damping[active] = np.where(better, damping[active] / 5, damping[active] * 10 + 1e-3)
        iterations[active] += 1
    converged = ~np.isin(np.arange(n_trials), active)
    return Fit(parameters, gains, cost, iterations, converged, start.copy())


def _linearise(
    response: Response, samples: Array, parameters: Array
) -> tuple[Array, Array, Array, Array]:
    """Gains, cost, and the Gauss-Newton equations' right side and matrix."""
    n_rows, k = parameters.shape[-2:]
    n_snapshots = samples.shape[1]
    receive, slow = response.factors_with_slopes(parameters)
    products = response.by_parameter(response.by_parameter(gram(receive, slow), -1), -2)
    receive, slow = receive[:, None], slow[:, None]
    targets = receive[..., :k, :], slow[..., :k, :]
    right = np.concatenate([correlate(*targets, samples).mT, products[:, :k, k:]], axis=-1)
    solved = solve_gram(products[:, :k, :k], right)
    gains, absorbed = solved[..., :n_snapshots].mT, solved[..., n_snapshots:]
    residual = superpose(*targets, -gains)
    residual += samples
    weights = np.tile(gains, n_rows)
    with_residual = response.by_parameter(correlate(receive, slow, residual), -1)[..., k:]
    slope = (weights.conj() * with_residual).real.sum(axis=1)
    projected = products[:, k:, k:] - adjoint(products[:, :k, k:]) @ absorbed
    curvature = (projected * (adjoint(weights) @ weights)).real
    return gains, total_energy(residual), slope, curvature
