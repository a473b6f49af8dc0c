"""The channels' complex gains, from a file or from the profile."""

import logging
from pathlib import Path

import numpy as np

from exp_radar import limits
from exp_radar.arrays import Array, power
from exp_radar.errors import InputError, require
from exp_radar.model.codes import Tdm
from exp_radar.model.radar import Radar
from exp_radar.recordings.files.counts import as_numbers
from exp_radar.recordings.files.opening import open_variable
from exp_radar.recordings.frames.antennas import Antennas
from exp_radar.recordings.options import Options
from exp_radar.recordings.profiles.profile import Profile

log = logging.getLogger(__name__)

#: The RMS error, left in the channels, that does less harm than separating them first.
_NEARLY_A_PRODUCT = 0.3


def channel_gains(
    options: Options, profile: Profile | None, antennas: Antennas, radar: Radar
) -> Array | None:
    """(1, rx) or (tx, rx), less the board's own signs, which the frames have already lost."""
    corrections = profile.corrections if profile else None
    if options.calibration is not None:
        gains = _given(options, radar)
        if corrections:
            log.info("--calibration replaces the profile's")
    elif corrections:
        gains = _from_profile(corrections, antennas)
    else:
        return None
    signs = antennas.rx_signs
    if signs is not None and _agreement(gains * signs) > _agreement(gains):
        log.info("the calibration holds the board's receiver signs, so they are applied only once")
        gains = gains * signs
    elif signs is not None and signs.min() < 0:
        log.info("the calibration seems to lack the board's receiver signs, so both are applied")
    return None if options.calibration is None and np.all(gains == gains[0, 0]) else gains


def nearest_product(gains: Array) -> Array:
    """(tx, rx): each a gain of its transmitter times one of its receiver."""
    # Fitted on levelled rows and columns, so that a weak channel counts as much as a strong one.
    scale = np.outer(np.abs(gains).mean(axis=1), np.abs(gains).mean(axis=0))
    left, values, right = np.linalg.svd(gains / scale)
    return values[0] * np.outer(left[:, 0], right[0]) * scale


def for_mixed_channels(gains: Array, radar: Radar) -> Array:
    """A board's gains as they are best applied while its transmitters send together.

    Only a product can be applied then. Any other needs the channels separated first, which loses
    most of DDM's Doppler band, and leaks. A direction's phases are a product too, so what the
    nearest one leaves moves no lone target's angle, to first order.
    """
    if len(gains) == 1 or isinstance(radar.code, Tdm):
        return gains
    product = nearest_product(gains)
    left = np.sqrt(power(gains - product).sum() / power(gains).sum())
    if left > _NEARLY_A_PRODUCT:
        return gains
    log.info("the calibration is applied as tx gains times rx gains, which leaves %.2f RMS", left)
    return product


def _agreement(gains: Array) -> float:
    """How nearly each transmitter's receivers are in phase."""
    return float(np.abs((gains / np.abs(gains)).sum(axis=1)).sum())


def _from_profile(corrections: dict[tuple[int, int], complex], antennas: Antennas) -> Array:
    for tx in antennas.transmitters:
        for rx in antennas.receivers:
            require(
                corrections.get((tx, rx)),
                f"the profile's calibration has no value for TX{tx} with RX{rx}, or a zero",
            )
    log.info("applying the profile's calibration")
    factors = [[corrections[tx, rx] for rx in antennas.receivers] for tx in antennas.transmitters]
    return 1 / np.array(factors)


def _given(options: Options, radar: Radar) -> Array:
    source = options.calibration
    if isinstance(source, str | Path):
        try:
            with open_variable(
                Path(source), options.calibration_var, flag="--calibration-var"
            ) as variable:
                size = int(np.prod(variable.shape, dtype=float))
                limits.check_count("the number of gains", size, limits.FRAME_SAMPLES)
                source = as_numbers(variable.read((slice(None),) * len(variable.shape)))
        except InputError as error:
            raise InputError(f"--calibration: {error}") from None
    gains = np.squeeze(np.asarray(source, dtype=complex))
    require(
        gains.shape in ((radar.n_rx,), (radar.n_tx, radar.n_rx)),
        f"the calibration has shape {gains.shape}; it needs ({radar.n_rx},), one gain per "
        f"receiver, or ({radar.n_tx}, {radar.n_rx}), one per channel",
    )
    require(np.isfinite(gains).all() and gains.all(), "the calibration holds a zero or a NaN")
    return np.atleast_2d(gains)
