"""How well any estimator's answer explains a cell, judged without the truth."""

from dataclasses import dataclass

import numpy as np

from exp_radar.arrays import Array, energy, power
from exp_radar.estimation.base import Estimate
from exp_radar.estimators.ml.refine import FINE, least_squares_problem, refine
from exp_radar.frontend.observation import Observation
from exp_radar.model.response import Response
from exp_radar.model.scene import Scene


@dataclass(frozen=True)
class Assessment:
    """`scene` has the estimate's angles with fitted gains, and Dopplers in `response`'s units."""

    response: Response
    pulses_per_instant: float
    scene: Scene
    noise_power: float
    unexplained: float


def assess(observation: Observation, estimate: Estimate) -> Assessment:
    """Fit gains to the estimate, and Dopplers too if it has none."""
    response, samples, step = least_squares_problem(observation[None])
    angles = np.nan_to_num(np.array([estimate.dod_deg, estimate.doa_deg], dtype=float))
    sines = np.sin(np.radians(angles))
    if estimate.doppler is None or np.isnan(estimate.doppler).any():
        doppler, steps = _strongest_dopplers(response, samples[0], sines), 50
    else:
        doppler, steps = np.asarray(estimate.doppler) * step, 0
    fit = refine(
        response, samples, np.vstack([sines, doppler])[None], FINE, steps, (False, False, True)
    )
    unknowns = len(doppler) * (1 + sum(axis.limit > 0 for axis in response.axes) / 2)
    unknowns += response.notched * len(response.tx) * len(response.rx)
    return Assessment(
        response,
        step,
        Scene(angles[0], angles[1], fit.parameters[0, 2], fit.gains[0]),
        fit.cost[0] / (samples.size - unknowns) if samples.size > unknowns else np.nan,
        fit.cost[0] / energy(samples)[0],
    )


def _strongest_dopplers(response: Response, samples: Array, sines: Array) -> Array:
    """Each target's strongest line, once the lines already taken are fitted and subtracted."""
    size, limit = 4 * response.n_instants, response.axes[2].limit
    grid = np.fft.fftfreq(size)
    found, residual = np.empty((3, 0)), samples
    for dod, doa in sines.T:
        beam = response.rx.steering(doa).conj() @ residual
        beam *= (response.tx.steering(dod) @ response.code).conj()
        spectrum = power(np.fft.fft(beam.reshape(response.n_instants, -1).sum(axis=1), size))
        doppler = grid[np.where(np.abs(grid) <= limit, spectrum, -1).argmax()]
        start = np.column_stack([found, [dod, doa, doppler]])
        fit = refine(response, samples[None], start[None], 1.0, 5, (False, False, True))
        found, residual = fit.parameters[0], fit.residual(response, samples[None])[0]
    return found[2]
