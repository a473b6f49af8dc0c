"""Reproducible trials of one configuration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from math import hypot
from typing import Any
from zlib import crc32

import numpy as np

from exp_radar import limits
from exp_radar.arrays import Array, power
from exp_radar.errors import blaming, require
from exp_radar.frontend.observation import Observation
from exp_radar.frontend.separation import Window
from exp_radar.model.radar import Radar
from exp_radar.model.scene import Scene
from exp_radar.plugin import ready
from exp_radar.simulation.echo import Echo
from exp_radar.simulation.hardware import GainPhase, Hardware
from exp_radar.simulation.noise import Noise, White, student_freedom
from exp_radar.simulation.scenarios import Scenario
from exp_radar.simulation.signals import NoiseSource, Physical, Signal

# The hybrid bound takes minutes a chunk for more elements, transmit and receive together.
_HYBRID_ELEMENTS = 512
# It is taken at zero error, which is within 6% of its mean over errors up to these.
_SMALL_GAIN_STD_DB, _SMALL_PHASE_STD_DEG = 1.5, 15.0


@dataclass(frozen=True)
class Simulator:
    """Everything that decides a trial's data, but its index and SNR.

    Scene, noise and each hardware error have their own random stream in each trial. A trial is
    thus the same in any batch, and at every SNR it has the same noise, only scaled.
    """

    radar: Radar
    scenario: Scenario
    noise: Noise = field(default_factory=White)
    signal: Signal = field(default_factory=Physical)
    hardware: Mapping[str, Hardware] = field(default_factory=dict)
    window: Window = "none"
    seed: int = 0

    def __post_init__(self) -> None:
        require(self.seed >= 0, f"seed must be 0 or more, not {self.seed}")
        self.signal.check(self.radar)
        require(
            self.signal.has_pulses or self.window == "none",
            "signal=paper has no front end, so frontend.window must be none",
        )

    def __getstate__(self) -> dict[str, Any]:
        """Without the plugins that are set up, since what they have loaded may not pickle."""
        return {f.name: getattr(self, f.name) for f in fields(self)}

    @cached_property
    def ready_scenario(self) -> Scenario:
        return ready(self.scenario)

    @cached_property
    def ready_noise(self) -> Noise:
        """The noise of the raw pulses, in which all transmitters are heard."""
        return self._noise_under(self.radar.code_matrix)

    @cached_property
    def ready_hardware(self) -> dict[str, Hardware]:
        return {name: ready(self.hardware[name]) for name in sorted(self.hardware)}

    @cached_property
    def n_targets(self) -> int:
        return len(self.scene(0).dod_deg)

    def scene(self, trial: int) -> Scene:
        name = type(self.scenario).__name__
        with blaming(f"{name}.draw, in trial {trial}"):
            drawn = self.ready_scenario.draw(self._rng(trial, "scene"), self.radar)
        require(isinstance(drawn, Scene), f"{name}.draw must return a Scene")
        values = [np.asarray(v, dtype=float) for v in (drawn.dod_deg, drawn.doa_deg, drawn.doppler)]
        gain, count = np.asarray(drawn.gain, dtype=complex), values[0].size
        limits.check_count(f"{name}'s number of targets", count, limits.TARGETS)
        require(
            all(v.shape == (count,) for v in values)
            and gain.shape in ((count,), (count, self.radar.n_pulses)),
            f"{name}.draw must give each target a DOD, a DOA, a Doppler, and a gain or one a pulse",
        )
        require(
            np.abs(values[:2]).max() <= 90 and np.isfinite(values[2].sum() + gain.sum()),
            f"{name} drew an angle beyond ±90° or a value that is not finite, in trial {trial}",
        )
        return Scene(values[0], values[1], values[2], gain)

    def simulate(self, trials: Sequence[int], snr_db: float) -> tuple[Scene, Observation]:
        """The truth and the observations of some trials, each with a leading trial axis.

        A gain that fades from pulse to pulse is given as the steady one of the same energy.
        """
        scenes = [self.scene(trial) for trial in trials]
        require(
            all(len(scene.dod_deg) == self.n_targets for scene in scenes),
            f"{type(self.scenario).__name__} must draw the same number of targets in every trial",
        )
        records = np.stack(
            [
                self.signal.record(self.radar, *self.echo_and_noise(trial, scene, snr_db))
                for trial, scene in zip(trials, scenes, strict=True)
            ]
        )
        truth = Scene(
            np.array([scene.dod_deg for scene in scenes]),
            np.array([scene.doa_deg for scene in scenes]),
            np.array([scene.doppler for scene in scenes]),
            np.array([_steady(scene.gain) for scene in scenes]),
        )
        if self.signal.has_pulses:
            return truth, Observation(self.radar, records, window=self.window)
        return truth, Observation(self.radar, restored=records)

    @property
    def element_error_std(self) -> tuple[float, float]:
        """Of the gains in dB and the phases in degrees, as far as the bound allows for them."""
        return (
            hypot(*(errors.gain_std_db for errors in self._element_errors)),
            hypot(*(errors.phase_std_deg for errors in self._element_errors)),
        )

    def bound_caveats(self) -> list[str]:
        """Why the Cramér-Rao bound is only a reference here; empty where it is exact."""
        with blaming(f"{type(self.noise).__name__}.covariance"):
            gaussian = self.ready_noise.covariance(self.radar.n_rx, self.radar.n_pulses) is not None
        gain_std_db, phase_std_deg = self.element_error_std
        large = gain_std_db > _SMALL_GAIN_STD_DB or phase_std_deg > _SMALL_PHASE_STD_DEG
        caveats = {
            "noise not declared Gaussian": not gaussian and not student_freedom(self.ready_noise),
            "hardware errors": len(self._element_errors) < len(self.hardware),
            "large gain or phase errors": large,
            "pulse-to-pulse fading": self.scene(0).gain.ndim == 2,
            "signal=paper is not the physical model": not self.signal.has_pulses,
        }
        return [caveat for caveat, applies in caveats.items() if applies]

    def echo_and_noise(self, trial: int, scene: Scene, snr_db: float) -> tuple[Echo, NoiseSource]:
        echo = Echo.of(scene, self.radar)
        for name, hardware in self.ready_hardware.items():
            with blaming(f"hardware.{name}, in trial {trial}"):
                rng = self._rng(trial, f"hardware.{name}")
                echo = hardware.distort(rng, self.radar, echo)

        def noise(shape: tuple[int, ...]) -> Array:
            with blaming(f"{type(self.noise).__name__}.draw, in trial {trial}"):
                samples = np.asarray(self._draw_noise(self._rng(trial, "noise"), shape), complex)
            require(
                samples.shape == shape and np.isfinite(samples.sum()),
                f"{type(self.noise).__name__}.draw must return finite samples of shape {shape}",
            )
            return samples * 10 ** (-snr_db / 20)

        return echo, noise

    def _draw_noise(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        if self.signal.has_pulses or self.ready_noise is self._uncoded_noise:
            return self.ready_noise.draw(rng, shape)
        # Each transmitter has its own samples, and those hold the echo of its code alone.
        return np.stack([noise.draw(rng, shape[1:]) for noise in self._noise_by_transmitter])

    @cached_property
    def _uncoded_noise(self) -> Noise:
        return ready(self.noise)

    @cached_property
    def _noise_by_transmitter(self) -> list[Noise]:
        return [self._noise_under(row[None]) for row in self.radar.code_matrix]

    def _noise_under(self, code: Array) -> Noise:
        method = f"{type(self.noise).__name__}.for_code"
        with blaming(method):
            noise = self._uncoded_noise.for_code(code)
        require(isinstance(noise, Noise), f"{method} must return a Noise")
        return noise

    @property
    def _element_errors(self) -> list[GainPhase]:
        """What the hybrid bound covers. A subclass may distort in ways of its own."""
        if self.radar.n_tx + self.radar.n_rx > _HYBRID_ELEMENTS:
            return []
        return [
            hardware
            for hardware in self.ready_hardware.values()
            if isinstance(hardware, GainPhase) and type(hardware).distort is GainPhase.distort
        ]

    def _rng(self, trial: int, stream: str) -> np.random.Generator:
        sequence = np.random.SeedSequence(self.seed, spawn_key=(trial, crc32(stream.encode())))
        return np.random.Generator(np.random.PCG64(sequence))


def _steady(gain: Array) -> Array:
    if gain.ndim == 1:
        return gain
    return np.sqrt(power(gain).mean(axis=1)) * np.exp(1j * np.angle(gain[:, 0]))
