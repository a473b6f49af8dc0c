"""How often `ml` ends in a local minimum: the tables of "The global minimum" in docs/accuracy.md.

python benchmarks/local_minima.py [SEED [RADARS]]

A fit is stuck if one started at the truth leaves a residual lower by more than σ². The search was
developed on seeds below 100.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from exp_radar import Radar, Scenario, Scene
from exp_radar.arrays import Array
from exp_radar.estimators.ml.greedy import Greedy
from exp_radar.estimators.ml.refine import FINE, Fit, least_squares_problem, refine, total_energy
from exp_radar.metrics.crb import cramer_rao_std
from exp_radar.model.codes import Ddma, Hadamard, RandomPhase, Tdm
from exp_radar.model.geometry import DOD, ELEVATION, angle_slopes, sines_of
from exp_radar.model.response import Response, gram
from exp_radar.simulation.signals import Orthogonal, Physical
from exp_radar.simulation.simulator import Simulator

SEED, RADARS, TRIALS_PER_RADAR = 1000, 1500, 20
KINDS = "bistatic", "monostatic", "planar", "orthogonal", "passive"
NOISE_FREE_DB = 400
#: Above threshold, each target has this much energy off the others' responses, over σ²·√snapshots,
LEAST_ENERGY_DB = 15
#: and the bound on each of its sines and its Doppler is at most this share of a peak's width.
WIDEST_BOUND = 0.1
#: A residual below this share of the energy is rounding.
EXACT = 1e-16


@dataclass(frozen=True)
class Anywhere(Scenario):
    """Targets with no least separation, whose powers differ by up to 20 dB.

    In a third of the scenes each target but the first has an even chance to lie within a peak's
    width of an earlier one. In half of the scenes all share one Doppler, or are coherent sources.
    """

    n_targets: int

    def draw(self, rng: Generator, radar: Radar) -> Scene:
        geometry, k = radar.directions, self.n_targets
        reach = [[0.5 if name == ELEVATION else 0.85] for name in geometry.angles]
        reach = np.array(reach) * [[axis.limit] for axis in geometry.axes]
        sines = reach * rng.uniform(-1, 1, (len(reach), k))
        if rng.random() < 1 / 3:
            widths = np.array([axis.resolution for axis in geometry.axes])
            for target in 1 + np.flatnonzero(rng.random(k - 1) < 0.5):
                near = sines[:, rng.integers(target)] + widths * rng.uniform(-1, 1, len(widths))
                sines[:, target] = np.where(np.abs(near) < reach[:, 0], near, sines[:, target])
        angles = dict(zip(geometry.angles, np.nan_to_num(geometry.degrees(sines)), strict=True))
        distinct = 1 if rng.random() < 0.5 else k
        doppler = 0.95 * radar.doppler_limit * rng.uniform(-1, 1, distinct) * np.ones(k)
        gain = 10 ** rng.uniform(-1, 0, k) * np.exp(2j * np.pi * rng.random(k))
        if radar.is_orthogonal:
            waves = rng.normal(0, np.sqrt(0.5), (distinct, 2 * radar.n_pulses)).view(complex)
            doppler, gain = np.zeros(k), gain[:, None] * waves
        return Scene(**{DOD: angles["doa_deg"]} | angles, doppler=doppler, gain=gain)


def random_line(rng: Generator, size: int) -> list[float]:
    """Half a wavelength apart, thinned on that lattice, or at any gaps from 0.3 to 1.2."""
    gaps = np.full(size, 0.5), rng.integers(1, 4, size) / 2, rng.uniform(0.3, 1.2, size)
    return np.cumsum(gaps[rng.integers(3)]).tolist()


def random_plane(rng: Generator, size: int) -> list[tuple[float, float]]:
    """Some points of a 4 × 4 half-wavelength lattice, or anywhere on a square as large."""
    lattice = np.column_stack(np.divmod(rng.choice(16, size, replace=False), 4)) / 2
    points = lattice if rng.random() < 0.5 else rng.uniform(0, 1.5, (size, 2))
    return [(x, z) for x, z in points.tolist()]


def random_simulator(rng: Generator, kind: str) -> Simulator:
    n_tx, n_rx = int(rng.integers(2, 9)), int(rng.integers(2, 11))
    geometry = "bistatic" if kind == "bistatic" else "monostatic"
    is_planar, has_code = kind == "planar", kind in KINDS[:3]
    if kind == "orthogonal" and rng.random() < 0.5:
        geometry = "bistatic"
    if kind == "passive":
        n_tx, n_rx, is_planar = 1, int(rng.integers(4, 17)), rng.random() < 0.25
    codes = Ddma(), Ddma(empty_bands=2), Tdm(), Hadamard(), RandomPhase(int(rng.integers(1000)))
    array = random_plane if is_planar else random_line
    radar = Radar(
        tx_positions=array(rng, n_tx),
        rx_positions=array(rng, n_rx),
        n_pulses=int(n_tx * rng.choice([1, 1.5, 2, 4, 10]) if has_code else rng.choice([1, 4, 50])),
        code=codes[rng.integers(len(codes))] if has_code else None,
        geometry=geometry,
    )
    return Simulator(
        radar,
        Anywhere(int(rng.integers(1, 6))),
        signal=Physical() if has_code else Orthogonal(),
        seed=int(rng.integers(2**31)),
    )


def random_setups(seed: int, count: int) -> Iterator[tuple[str, Simulator, float]]:
    """With the SNR at which a target of unit gain has 25 to 70 dB over the whole record."""
    for index in range(count):
        rng, kind = np.random.default_rng([seed, index]), KINDS[index % len(KINDS)]
        simulator = random_simulator(rng, kind)
        unit_energy = simulator.radar.n_rx * np.linalg.norm(simulator.radar.code_matrix) ** 2
        yield kind, simulator, rng.uniform(25, 70) - 10 * np.log10(unit_energy)


def true_parameters(response: Response, truth: Scene) -> Array:
    names = response.geometry.angles
    sines = sines_of(names, np.nan_to_num(truth.angles_deg(names)))
    return np.concatenate([sines, truth.doppler[:, None]], axis=1)


def judge_scenes(simulator: Simulator, trials: range, noise_power: float) -> tuple[Array, Array]:
    """Which trials are identifiable, and which above threshold, from their truth alone."""
    truth, clean = simulator.simulate(trials, NOISE_FREE_DB)
    response, samples, _ = least_squares_problem(clean)
    parameters = true_parameters(response, truth)
    gains = refine(response, samples, parameters, FINE, 0).gains
    sources = gains.mT @ gains.conj()
    std = cramer_rao_std(response, truth, noise_power, sources=sources)
    names = response.geometry.angles
    cosines = angle_slopes(names, np.nan_to_num(truth.angles_deg(names)))[1]
    std[:, :-1] = np.radians(std[:, :-1]) * cosines
    widths = np.nan_to_num(std / [[axis.resolution] for axis in response.axes], posinf=np.inf)
    overlap = np.linalg.pinv(gram(*response.factors(parameters)), hermitian=True)
    energies = np.einsum("tkk->tk", sources).real / np.einsum("tkk->tk", overlap).real
    least_energy = 10 ** (LEAST_ENERGY_DB / 10) * noise_power * np.sqrt(response.n_snapshots)
    widest = widths.max(axis=(1, 2))
    return np.isfinite(widest), (widest <= WIDEST_BOUND) & (energies.min(axis=1) >= least_energy)


def both_fits(simulator: Simulator, trials: range, snr_db: float) -> tuple[Fit, Fit, Array]:
    """`ml`'s fit, the one started at the truth, and the samples' energy."""
    truth, batch = simulator.simulate(trials, snr_db)
    response, samples, _ = least_squares_problem(batch)
    found = Greedy.of(response).best_fit(samples, simulator.n_targets)
    guided = refine(response, samples, true_parameters(response, truth), FINE, 100)
    return found, guided, total_energy(samples)
