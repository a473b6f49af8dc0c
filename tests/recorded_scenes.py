"""Random recordings of each kind, with what `estimate` should say of them.

The tests draw a few, and benchmarks/recordings.py many. The echoes are written out here, and owe
nothing to the simulator.
"""

import inspect
import logging
from dataclasses import dataclass, field, fields, replace

import numpy as np
import pandas as pd

from exp_radar import Radar, estimate_capture
from exp_radar.estimators import MaximumLikelihood
from exp_radar.model.codes import Ddma, Hadamard, RandomPhase, Tdm
from exp_radar.recordings.files.variable import Variable
from exp_radar.recordings.frames.layout import Frames
from exp_radar.recordings.frames.recording import Recording
from exp_radar.recordings.options import Options
from exp_radar.recordings.targets.table import find_targets

N_BINS = 64
#: A bin is then a metre.
_CHIRP = {"sample_rate_hz": N_BINS, "bandwidth_hz": 149_896_229, "pulse_duration_s": 1}
_BOARD = {"n_rx": 4, "tx_spacing": 2, "geometry": "monostatic", **_CHIRP}
_SQUARE = {"n_tx": 4, "n_rx": 4, "n_pulses": 64, **_CHIRP}
RADARS = {
    "4×4 ddma": Radar(**_SQUARE),
    "4×4 hadamard": Radar(**_SQUARE, code=Hadamard()),
    "4×4 random": Radar(**_SQUARE, code=RandomPhase()),
    "2×4 tdm": Radar(n_tx=2, n_pulses=64, code=Tdm(), **_BOARD),
    "3×4 ddma": Radar(n_tx=3, n_pulses=96, code=Ddma(empty_bands=1), **_BOARD),
    "1×3": Radar(n_tx=1, n_rx=3, n_pulses=32, **_CHIRP),
}


def estimate(samples, radar, axes=None, estimator=None, counting=None, **flags):
    """As `estimate_capture`, less the time that it takes to compose a config."""
    defaults = inspect.signature(estimate_capture).parameters
    options = Options(**{f.name: defaults[f.name].default for f in fields(Options)} | flags)
    axes = axes or ",".join(["rx", "pulse", "sample"][: samples.ndim])
    frames = Frames.named(Variable.in_memory(samples), axes.split(","))
    method, waveform = estimator or MaximumLikelihood(), options.waveform or "fmcw"
    recording = Recording(frames, radar, "none", "the estimator", method, waveform)
    recording = replace(recording, counting=counting or recording.counting)
    return pd.concat(find_targets(recording, options), ignore_index=True)


def noise(rng, shape, std=1.0):
    return std * (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def echo(radar, sine, doppler, tx_gains=1, rx_gains=1, height=0):
    """(rx, pulse), from one direction."""
    a, b = (
        np.exp(-2j * np.pi * (array.positions * sine + array.heights * height))
        for array in (radar.tx, radar.rx)
    )
    turning = np.exp(2j * np.pi * doppler * np.arange(radar.n_pulses))
    return np.outer(b * rx_gains, (a * tx_gains) @ radar.code_matrix * turning)


def at_range(cell, position, n_bins=N_BINS):
    return cell[..., None] * np.exp(2j * np.pi * position * np.arange(n_bins) / n_bins)


@dataclass(frozen=True)
class Reflector:
    position: float
    sine: float
    doppler: float
    gain: complex = 1


@dataclass
class Draw:
    """`warning` must be part of one that is given; with None, none but `allowed` may be."""

    radar: Radar
    samples: np.ndarray
    truth: list[Reflector]
    warning: str | None = None
    allowed: tuple[str, ...] = ()
    flags: dict = field(default_factory=dict)

    def judged(self):
        """Whether the rows are the truth's, one to one; and whether the warnings are right."""
        said, handler, log = [], logging.Handler(logging.WARNING), logging.getLogger("exp_radar")
        handler.emit = lambda record: said.append(record.getMessage())
        log.addHandler(handler)
        try:
            self.rows, self.said = estimate(self.samples, self.radar, **self.flags), said
        finally:
            log.removeHandler(handler)
        if self.warning:
            return self._has_the_truth(), any(self.warning in text for text in said)
        return self._has_the_truth(), all(any(a in text for a in self.allowed) for text in said)

    def _has_the_truth(self):
        """Each within a quarter of a bin, and a quarter of the receivers' beam."""
        sines = np.sin(np.radians(self.rows.doa_deg.to_numpy()))
        unused = np.ones(len(sines), dtype=bool)
        for one in self.truth:
            errors = np.abs(sines - one.sine) / self.radar.rx.axis.resolution
            errors = np.maximum(errors, np.abs(self.rows.range_m.to_numpy() - one.position))
            if not (unused & (errors < 0.25)).any():
                return False
            unused[np.where(unused, np.nan_to_num(errors, nan=1), 1).argmin()] = False
        return not unused.any()


_NOT_NOISE = ("more than noise",)


def _reflector(rng, radar, **given):
    """In the nearer half of the range, and at least three Doppler bins from zero."""
    speed = rng.uniform(3 / radar.n_pulses, 0.8 * min(radar.doppler_limit, 0.25))
    drawn = Reflector(
        rng.uniform(6, 26),
        rng.uniform(-0.6, 0.6),
        rng.choice([-1, 1]) * speed,
        np.exp(2j * np.pi * rng.random()),
    )
    return replace(drawn, **given)


def _cube(rng, radar, reflectors, snr_db=(20, 50), **gains):
    """`snr_db` is for a gain of 1, per channel and pulse, after the range FFT."""
    std = 10 ** (-rng.uniform(*snr_db) / 20) * np.sqrt(N_BINS / 1.5)
    cube = noise(rng, (radar.n_rx, radar.n_pulses, N_BINS), std)
    for one in reflectors:
        cube += at_range(one.gain * echo(radar, one.sine, one.doppler, **gains), one.position)
    return cube


def _errors(rng, radar):
    """1 dB and 10° rms in each element."""
    return {
        f"{side}_gains": 10 ** (rng.normal(size=n) / 20) * np.exp(0.175j * rng.normal(size=n))
        for side, n in (("tx", radar.n_tx), ("rx", radar.n_rx))
    }


def _beside(rng, one, **changes):
    gain = 10 ** (-rng.uniform(0, 6) / 20) * np.exp(2j * np.pi * rng.random())
    return replace(one, **{"gain": gain} | changes)


def _inwards(one, distance):
    return one.sine - np.sign(one.sine) * distance


def sound(rng, radar):
    """1 to 4 reflectors within 15 dB, four range bins apart or more"""
    places = 5 + 6 * rng.permutation(4)[: rng.integers(1, 5)] + rng.uniform(0, 2)
    truth = [
        _reflector(rng, radar, position=at + rng.random(), gain=10 ** -rng.uniform(0, 0.75))
        for at in places
    ]
    return Draw(radar, _cube(rng, radar, truth, (15, 60)), truth)


def uncalibrated(rng, radar):
    """One reflector; errors of 1 dB and 10° in each element"""
    truth = [_reflector(rng, radar)]
    samples = _cube(rng, radar, truth, **_errors(rng, radar))
    return Draw(radar, samples, truth, allowed=_NOT_NOISE)


def uncalibrated_pair(rng, radar):
    """Two at one range and Doppler, 1.2 receive beams apart; those errors"""
    one = _reflector(rng, radar)
    truth = [one, _beside(rng, one, sine=_inwards(one, 1.2 * radar.rx.axis.resolution))]
    samples = _cube(rng, radar, truth, **_errors(rng, radar))
    return Draw(radar, samples, truth, allowed=_NOT_NOISE)


def close_in_angle(rng, radar):
    """Two at one range and Doppler, half a beam apart; a third 25 dB down"""
    one, width = _reflector(rng, radar), radar.directions.axes[-1].resolution
    truth = [one, _beside(rng, one, sine=_inwards(one, width / 2))]
    faint = _reflector(rng, radar, position=one.position, doppler=-one.doppler, gain=0.04)
    samples = _cube(rng, radar, [*truth, faint], (30, 50))
    return Draw(radar, samples, truth, allowed=_NOT_NOISE)


def close_in_range(rng, radar):
    """Two at one Doppler, 1 to 2.5 bins and a receive beam apart"""
    one = _reflector(rng, radar)
    sine = _inwards(one, radar.rx.axis.resolution)
    truth = [one, _beside(rng, one, position=one.position + rng.uniform(1, 2.5), sine=sine)]
    return Draw(radar, _cube(rng, radar, truth), truth)


def in_line(rng, radar):
    """Two in one direction and at one Doppler, 3 to 4 bins apart"""
    one = _reflector(rng, radar)
    truth = [one, _beside(rng, one, position=one.position + rng.uniform(3, 4))]
    return Draw(radar, _cube(rng, radar, truth), truth)


def accelerating(rng, radar):
    """One whose Doppler sweeps over 0.2 to 4 bins"""
    one, time = _reflector(rng, radar), np.linspace(-0.5, 0.5, radar.n_pulses)
    sweep = np.exp(1j * np.pi * rng.uniform(0.2, 4) * time**2)
    one = replace(one, doppler=one.doppler / 2)
    cell = echo(radar, one.sine, one.doppler) * sweep
    samples = _cube(rng, radar, []) + at_range(cell, one.position)
    return Draw(radar, samples, [one], allowed=(*_NOT_NOISE, "Unless they are spread in Doppler"))


def crowded(rng, radar):
    """16 static ones within 3 dB, every third bin"""
    start = 3 + rng.random()
    truth = [
        _beside(rng, _reflector(rng, radar, position=start + 3 * k, doppler=0)) for k in range(16)
    ]
    truth = [replace(one, gain=one.gain / abs(one.gain) ** 0.5) for one in truth]
    return Draw(radar, _cube(rng, radar, truth, (30, 50)), truth)


def leakage(rng, radar):
    """A mover, and a return up to 20 dB stronger at bin 0.6 to 1.4"""
    near = Reflector(rng.uniform(0.6, 1.4), rng.uniform(-0.3, 0.3), 0, rng.uniform(1, 10))
    truth = [_reflector(rng, radar), near]
    return Draw(radar, _cube(rng, radar, truth), truth)


def offset(rng, radar):
    """A mover, and an offset up to 30 dB stronger in each receiver"""
    truth = [_reflector(rng, radar)]
    offsets = noise(rng, (radar.n_rx, 1, 1), 10 ** rng.uniform(-1, 1.5))
    return Draw(radar, _cube(rng, radar, truth) + offsets, truth)


def drift(rng, radar):
    """A mover, and a reflector 20 to 40 dB stronger whose phase wanders by up to 5°"""
    mover, wall = _reflector(rng, radar), _reflector(rng, radar, doppler=0)
    time = np.linspace(-0.5, 0.5, radar.n_pulses)
    wander = np.radians(rng.uniform(-5, 5) * time + rng.uniform(-5, 5) * time**2)
    cell = 10 ** rng.uniform(1, 2) * echo(radar, wall.sine, 0) * np.exp(1j * wander)
    samples = _cube(rng, radar, [mover]) + at_range(cell, wall.position)
    return Draw(radar, samples, [mover], flags={"remove_static": True})


def swapped(rng, radar):
    """A mover, with Q before I"""
    if isinstance(radar.code, RandomPhase):  # mirrored, it is another code
        return None
    one = _reflector(rng, radar)
    mirrored = Reflector(N_BINS - one.position, -one.sine, -one.doppler)
    samples = 1j * _cube(rng, radar, [one]).conj()
    return Draw(radar, samples, [mirrored], "--swap-iq")


def dead_receiver(rng, radar):
    """A mover; one receiver holds zeros, or only noise"""
    truth, dead = [_reflector(rng, radar)], rng.integers(radar.n_rx)
    # With the middle one of three gone, the other two have grating lobes.
    dead = 2 * (dead > 0) if radar.n_rx == 3 else dead
    is_live = np.arange(radar.n_rx) != dead
    samples = _cube(rng, radar, truth, rx_gains=is_live)
    samples[dead] *= rng.integers(2)
    return Draw(radar, samples, truth, f"receiver {dead} ")


def too_fast(rng, radar):
    """One whose Doppler is beyond the code's band"""
    if radar.doppler_limit == 0.5:
        return None
    speed = rng.uniform(1.05 * radar.doppler_limit, 0.45)
    truth = [_reflector(rng, radar, doppler=rng.choice([-1, 1]) * speed)]
    return Draw(radar, _cube(rng, radar, truth), truth, "aliasing")


def other_shifts(rng, radar):
    """One; the shifts are m/B from zero, B being n_tx or n_tx + 2"""
    if not isinstance(radar.code, Ddma) or radar.n_tx == 1:
        return None
    bands = radar.n_tx + (2 if radar.code.empty_bands else 2 * rng.integers(2))
    real = Radar(**radar.settings(), code=Ddma(offsets=tuple(np.arange(radar.n_tx) / bands)))
    truth = [_reflector(rng, RADARS["4×4 ddma"])]
    return Draw(radar, _cube(rng, real, truth), truth, "code.offsets")


def unknown_phases(rng, radar):
    """One; each transmitter has a random phase"""
    if radar.n_tx == 1:
        return None
    truth, phases = [_reflector(rng, radar)], np.exp(2j * np.pi * rng.random(radar.n_tx))
    return Draw(radar, _cube(rng, radar, truth, tx_gains=phases), truth, "phases")


KINDS = [
    sound, uncalibrated, uncalibrated_pair, close_in_angle, close_in_range, in_line, accelerating,
    crowded, leakage, offset, drift, swapped, dead_receiver, too_fast, other_shifts, unknown_phases,
]  # fmt: skip
