"""The slow-time code that a TI profile's chirps make: TDM, BPM or DDM."""

import logging
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from exp_radar.arrays import Array
from exp_radar.errors import require
from exp_radar.model.codes import Code, Ddma, Tdm
from exp_radar.recordings.profiles.ti_commands import Command, Commands

log = logging.getLogger(__name__)

_DDM_BANDS = {2: 3, 3: 4, 4: 6}
_PHASE_STEPS = 64
_EVM_ORDER = (1, 3, 4, 2)


@dataclass(frozen=True)
class Repeating(Code):
    """One loop's weights, (transmitter, chirp), over and over."""

    weights: tuple[tuple[int, ...], ...]

    def matrix(self, n_tx: int, n_pulses: int) -> Array:
        require(
            n_tx == len(self.weights),
            f"the profile's code has {len(self.weights)} transmitters, not {n_tx}; choose a code=",
        )
        loop = np.array(self.weights, dtype=complex)
        return loop[:, np.arange(n_pulses) % loop.shape[1]]

    def channel_width(self, n_tx: int) -> float:
        return 1 / len(self.weights[0])


@dataclass(frozen=True)
class SteppedDdma(Ddma):
    """DDMA from phase shifters of 64 steps, which cannot give a sixth or a third of a turn."""

    def matrix(self, n_tx: int, n_pulses: int) -> Array:
        turns = np.angle(super().matrix(n_tx, n_pulses)) / (2 * np.pi)
        return np.exp(2j * np.pi * np.round(turns * _PHASE_STEPS) / _PHASE_STEPS)


class Coding(NamedTuple):
    name: str
    code: Code
    #: Counted from 1, in the order of the code's rows.
    transmitters: tuple[int, ...]


def read_coding(commands: Commands, chirps: dict[int, Command], is_awr294x: bool) -> Coding:
    """`chirps` holds the line that defines each chirp of one loop, by its index."""
    senders = {index: line.antennas(7, "the tx mask") for index, line in chirps.items()}
    enabled = commands.one("channelCfg").antennas(1, "the tx mask")
    for index, line in chirps.items():
        line.require(
            set(senders[index]) <= set(enabled), "uses a transmitter that channelCfg leaves off"
        )
    everyone_always = len(enabled) > 1 and all(each == enabled for each in senders.values())
    inverted = _bpm_inversion(commands.optional("bpmCfg"), senders)
    has_ddm = commands.all("ddmPhaseShiftAntOrder") or is_awr294x
    if has_ddm and everyone_always and inverted is None:
        return _ddm(commands, enabled, len(chirps))

    transmitters = tuple(dict.fromkeys(tx for each in senders.values() for tx in each))
    weights = np.array([[int(tx in each) for each in senders.values()] for tx in transmitters])
    if inverted is not None:
        second = transmitters.index(senders[inverted][1])
        weights[second, list(chirps).index(inverted)] = -1
    require(
        np.linalg.matrix_rank(weights) == len(transmitters),
        f"{commands.path}: chirpCfg fires transmitters together, with neither bpmCfg nor "
        "ddmPhaseShiftAntOrder to tell them apart; transmit beamforming is not supported",
    )
    loop = _shortest_loop(weights)
    if np.array_equal(loop, np.eye(len(transmitters))):
        return Coding("tdm", Tdm(), transmitters)
    code = Repeating(tuple(map(tuple, loop.tolist())))
    return Coding("tdm, uneven" if inverted is None else "bpm", code, transmitters)


def ddm_order(commands: Commands) -> tuple[int, ...]:
    """All the device's transmitters, counted from 1, in rising order of phase step."""
    line = commands.optional("ddmPhaseShiftAntOrder")
    if line is None:
        return _EVM_ORDER
    order = line.numbers(3, 4)
    line.require(sorted(order) == list(range(len(order))), "must name each transmitter once")
    return tuple(int(tx) + 1 for tx in order)


def _ddm(commands: Commands, enabled: tuple[int, ...], n_chirps: int) -> Coding:
    """The k-th transmitter of the order is shifted by k/B cycles per chirp, among B bands.

    TI's demo programs −k/B, and the mixer negates a transmitter's phase as it does the path's.
    """
    order = [tx for tx in ddm_order(commands) if tx in enabled]
    require(
        len(order) == len(enabled),
        f"{commands.path}: ddmPhaseShiftAntOrder leaves out a transmitter of channelCfg",
    )
    bands = _DDM_BANDS[len(enabled)]
    commands.one("frameCfg").require(
        n_chirps % bands == 0,
        f"has {n_chirps} chirps in a loop, but DDM with {len(enabled)} transmitters repeats "
        f"after {bands}",
    )
    if not commands.all("ddmPhaseShiftAntOrder"):
        log.warning("taking DDM with the AWR2944 EVM's ddmPhaseShiftAntOrder, 0 2 3 1")
    steps = [order.index(tx) for tx in enabled]
    log.info(
        "DDM: taking code.offsets=[%s]. No real capture has confirmed their sign: if static "
        "reflectors seem to move, give code.offsets=[%s]",
        *(",".join(f"{sign * step}/{bands}" for step in steps) for sign in (1, -1)),
    )
    return Coding("ddm", SteppedDdma(offsets=tuple(step / bands for step in steps)), enabled)


def _bpm_inversion(line: Command | None, senders: dict[int, tuple[int, ...]]) -> int | None:
    """The chirp in which the second of two transmitters is inverted; None without BPM."""
    if line is None:
        return None
    line.numbers(4)
    if not line.integer(1, "enabled", 0, 1):
        return None
    plain, inverted = (line.integer(place, "a chirp's index", 0, 511) for place in (2, 3))
    pair = senders.get(plain, ())
    line.require(
        plain != inverted and len(pair) == 2 and senders.get(inverted) == pair,
        "must name two chirps of the frame that fire the same two transmitters",
    )
    return inverted


def _shortest_loop(weights: Array) -> Array:
    n_chirps = weights.shape[1]
    periods = (n for n in range(1, n_chirps + 1) if n_chirps % n == 0)
    period = next(n for n in periods if np.array_equal(weights, np.roll(weights, n, axis=1)))
    return weights[:, :period]
