"""Boards' recordings, made from path lengths and written word by word, and a quick way in."""

import inspect
import struct
from contextlib import contextmanager
from copy import copy
from dataclasses import fields
from functools import cache
from pathlib import Path

import numpy as np
import yaml
from scipy.constants import speed_of_light

from exp_radar import catalog, estimate_capture
from exp_radar.api.settings import compose
from exp_radar.recordings.frames.setup import open_recording
from exp_radar.recordings.options import Options

PROFILE = {
    "channelCfg": "15 7 0",
    "adcCfg": "2 1",
    "adcbufCfg": "-1 0 1 1 1",
    "profileCfg": "0 77 60 7 40 0 0 30 1 32 1000 0 0 30",
    "chirpCfg": ["0 0 0 0 0 0 0 1", "1 1 0 0 0 0 0 4", "2 2 0 0 0 0 0 2"],
    "frameCfg": "0 2 8 0 100 1 0",
}
N_SAMPLES, INTERVAL_S, SLOPE_HZ_S, RATE_HZ = 32, 100e-6, 30e12, 1e6
FIRST_SAMPLE_HZ = 77e9 + 7e-6 * SLOPE_HZ_S
WAVELENGTH_M = speed_of_light / (FIRST_SAMPLE_HZ + 16e-6 * SLOPE_HZ_S)
RANGE_M, SPEED_MPS, AZIMUTH_DEG, ELEVATION_DEG = 1.25, 0.8, 25, 12

ROW = [(0, 0), (1, 0), (2, 0), (3, 0)]
#: As TI's pictures show them from the front: column and row in λ/2, with rows counted downwards.
PICTURED = {
    "xwr1642": ([(0, 0), (4, 0)], ROW, "++++"),
    "xwr1843": ([(0, 1), (2, 0), (4, 1)], ROW, "++++"),
    "iwr6843isk": ([(0, 1), (2, 0), (4, 1)], ROW, "++++"),
    "iwr6843ods": ([(0, 0), (2, 0), (2, 2)], [(0, 0), (0, 1), (1, 1), (1, 0)], "+--+"),
    "iwr6843aop": ([(0, 0), (2, 2), (0, 2)], [(1, 1), (1, 0), (0, 1), (0, 0)], "+-+-"),
    "awr2944": ([(0, 1.6), (2, 0), (4, 1.6), (8, 1.6)], ROW, "++++"),
    "bgt60tr13c": ([(0, 0)], [(0, 0), (1, 1), (1, 0)], "+++"),
}


def write_profile(folder, **changes):
    """A change to None drops the line."""
    lines = []
    for name, value in (PROFILE | changes).items():
        lines += [f"{name} {each}" for each in np.atleast_1d(value) if value is not None]
    (path := Path(folder) / "radar.cfg").write_text("% a test\n" + "\n".join(lines) + "\n")
    return path


def chirps(*masks):
    return [f"{index} {index} 0 0 0 0 0 {mask}" for index, mask in enumerate(masks)]


def echo(board, weights, gains=1):
    """(pulse, rx, sample) of one far reflector, for weights (the device's tx, pulse).

    The beat's phase is 2π·f·τ, for the frequency f at each sample and the delay τ of each path.
    """
    *antennas, signs = PICTURED[board]
    azimuth, elevation = np.radians([AZIMUTH_DEG, ELEVATION_DEG])
    rightwards, downwards = np.cos(elevation) * np.sin(azimuth), -np.sin(elevation)
    nearer_tx, nearer_rx = (np.dot(a, [rightwards, downwards]) * WAVELENGTH_M / 2 for a in antennas)
    ranges_m = RANGE_M + SPEED_MPS * INTERVAL_S * np.arange(weights.shape[1])
    paths_m = 2 * ranges_m[:, None, None] - nearer_tx[:, None] - nearer_rx
    frequency_hz = FIRST_SAMPLE_HZ + SLOPE_HZ_S * np.arange(N_SAMPLES) / RATE_HZ
    beats = np.exp(2j * np.pi * paths_m[..., None] * frequency_hz / speed_of_light)
    feeds = gains * np.ones((len(weights), 1)) * [int(f"{sign}1") for sign in signs]
    return 400 * np.einsum("tq,tr,qtrs->qrs", weights, feeds, beats)


def in_turn(n_tx, order, loops=8):
    return np.eye(n_tx)[:, np.tile(order, loops)]


def two_lanes(samples, q_first=True):
    """The words for (..., sample)."""
    if not np.iscomplexobj(samples):
        return [round(sample) for sample in samples.ravel()]
    words = []
    for pair in samples.reshape(-1, 2):
        i, q = [round(z.real) for z in pair], [round(z.imag) for z in pair]
        words += q + i if q_first else i + q
    return words


def four_lanes(samples, lanes):
    """The words for (..., rx, sample), with I before Q and the receivers on `lanes`."""
    words = []
    for instant in np.swapaxes(samples, -1, -2).reshape(-1, len(lanes)):
        for part in (instant.real, instant.imag)[: 1 + np.iscomplexobj(samples)]:
            by_lane = dict(zip(lanes, part, strict=True))
            words += [round(by_lane.get(lane, 0)) for lane in range(4)]
    return words


def as_bytes(words, bits=16):
    return struct.pack(f"<{len(words)}H", *(word % 2**bits for word in words))


def packets(stream, length=1456):
    return [
        struct.pack("<II", start // length + 1, len(stream[start : start + length]))
        + start.to_bytes(6, "little")
        + stream[start : start + length]
        for start in range(0, len(stream), length)
    ]


@cache
def _default_config():
    return compose([], None, {"estimator": "ml"})[0]


@contextmanager
def opened(source, board=None, radar=None, code=None, board_keys=None, **flags):
    """The `Recording`, without the time that Hydra takes for each config."""
    config = copy(_default_config())
    if board or board_keys:
        keys = yaml.safe_load(catalog.files("board")[board].read_text("utf-8")) if board else {}
        config.board = keys | (board_keys or {})
    config.radar, config.code = radar or {}, code or config.code
    defaults = inspect.signature(estimate_capture).parameters
    options = Options(**{key.name: defaults[key.name].default for key in fields(Options)} | flags)
    with open_recording(source, options, lambda _: config, code is not None) as recording:
        yield recording


def frames_of(source, *arguments, **named):
    """By number, each as (pulse, rx, sample)."""
    with opened(source, *arguments, **named) as recording:
        return {number: frame[0].swapaxes(0, 1) for number, frame in recording.frames}
