"""Figures that others have published, beside ours on the same set-ups; see docs/published.md."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from exp_radar import Estimator, Observation, Radar, Scenario, Scene
from exp_radar.arrays import Array
from exp_radar.estimators import Music, RootMusic
from exp_radar.simulation.scenarios import Fixed
from exp_radar.simulation.signals import Orthogonal
from exp_radar.simulation.simulator import Simulator
from exp_radar.study import bounds


class Figure(NamedTuple):
    name: str
    theirs: ArrayLike
    ours: Array
    form: str


@dataclass(frozen=True)
class Given(Scenario):
    scene: Scene

    def draw(self, rng: np.random.Generator, radar: Radar) -> Scene:
        return self.scene


def doatools_bounds() -> list[Figure]:
    upper = np.array([[5, 1 + 0.3j, 0.5 - 0.1j], [0, 5.5, 0.9 - 0.2j], [0, 0, 4.5]])
    covariance = (upper + upper.conj().T).conj()  # their steering vectors have the other sign
    # Orthogonal rows make the sample covariance exact.
    waveforms = np.linalg.cholesky(covariance) @ np.fft.fft(np.eye(100))[:3]
    scene = Scene(None, [-60, -7.5, 45], np.zeros(3), waveforms, source_covariance=covariance)
    published = {
        "deterministic": [2.636339e-6, 5.868361e-7, 1.495266e-6],
        "stochastic": [2.663109e-6, 5.922466e-7, 1.512018e-6],
    }
    figures = []
    for kind, theirs in published.items():
        simulator = Simulator(Radar(n_tx=1, n_pulses=100), Given(scene), signal=Orthogonal(kind))
        doa_deg = bounds.bound(simulator, simulator.simulate([0], 0)[0], 0)[0, 1]
        figures.append(Figure(f"1. {kind} bound, rad²", theirs, np.radians(doa_deg) ** 2, ".6e"))
    return figures


def doatools_music(n_snapshots: int, n_trials: int = 20_000) -> Figure:
    """Theirs is a formula for many snapshots, taken at 100. Ours is measured, and scaled to 100."""
    powers_db = tuple(10 * np.log10([1, 2, 3, 2]))
    scenario = Fixed(0, (-60, -25, 10, 45), 0, powers_db, "swerling2")
    radar = Radar(n_tx=1, n_rx=12, n_pulses=n_snapshots)
    errors = _errors_deg(Music(), Simulator(radar, scenario, signal=Orthogonal()), 0, n_trials)
    theirs = [1.58491e-5, 2.31249e-6, 1.30340e-6, 3.85004e-6]
    ours = np.mean(np.radians(errors) ** 2, axis=0) * n_snapshots / 100
    return Figure(f"2. MUSIC's variance, rad², from {n_snapshots:,} snapshots", theirs, ours, ".3e")


def papageorgiou(n_repeats: int = 20) -> list[Figure]:
    """Each repeat is their experiment: one trial at each of 116 directions."""
    radar, errors = Radar(n_tx=1, n_rx=16, n_pulses=2000), []
    for seed, first in enumerate(range(-60, 56)):
        scenario = Fixed(0, (first, first + 4.7), 0, fluctuation="swerling2")
        simulator = Simulator(radar, scenario, signal=Orthogonal(), seed=seed)
        errors.append(_errors_deg(RootMusic(), simulator, -10, n_repeats))
    rmse = np.sqrt(np.mean(np.square(errors), axis=(0, 2)))
    return [
        Figure("3. root-MUSIC's RMSE, °: the median repeat", [0.35], np.median([rmse], 1), ".3f"),
        Figure("3. the lowest and the highest repeat", [], np.quantile(rmse, [0, 1]), ".3f"),
    ]


def mathworks(subarrays: int = 2) -> Figure:
    radar = Radar(n_tx=1, n_pulses=11).with_orthogonal_waveforms()
    wavefront = [1, 0.2] @ radar.rx.steering(np.sin(np.radians([0, -25])))
    # The sample covariance of these is the exact one, in proportion.
    snapshots = np.column_stack([wavefront, np.eye(10)])
    observation = Observation(radar, channels=snapshots[None])
    found = RootMusic(subarrays=subarrays).estimate(observation, 2)
    return Figure("4. root-MUSIC's angles, °", [0, -25], np.sort(found.doa_deg)[::-1], "z.4f")


def _errors_deg(estimator: Estimator, simulator: Simulator, snr_db: float, n_trials: int) -> Array:
    """(trial, source), for sources in rising order."""
    errors = []
    for start in range(0, n_trials, 500):
        truth, batch = simulator.simulate(range(start, min(start + 500, n_trials)), snr_db)
        found = estimator.estimate_batch(batch, simulator.n_targets)
        errors.append(np.sort(found.doa_deg) - truth.doa_deg)
    return np.concatenate(errors)


def main() -> None:
    print("| Figure | Published | Ours |\n| --- | --- | --- |")
    variances = doatools_music(100), doatools_music(1000)
    for name, *both, form in [*doatools_bounds(), *variances, *papageorgiou(), mathworks()]:
        theirs, ours = (", ".join(format(value, form) for value in values) for values in both)
        print(f"| {name} | {theirs} | {ours} |")


if __name__ == "__main__":
    main()
