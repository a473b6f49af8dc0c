"""Turn a frame of range bins into a range-Doppler map and one Observation per bin."""

import logging
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import fft

from exp_radar.arrays import Array, power
from exp_radar.errors import require
from exp_radar.frontend.observation import Observation
from exp_radar.frontend.separation import Window, separate, taper
from exp_radar.model.codes import Code, Tdm
from exp_radar.model.radar import Radar
from exp_radar.model.response import Response

log = logging.getLogger(__name__)

_SEPARABLE = 0.02  # 0.17 dB or 1.1° in the worst channel


@dataclass(frozen=True)
class Cube:
    """Raw pulses (range, rx, pulse), or separated channels (range, tx, rx, snapshot)."""

    radar: Radar
    samples: Array
    window: Window = "none"
    static_removed: bool = False

    @classmethod
    def of(
        cls,
        frame: Array,
        radar: Radar,
        window: Window,
        calibration: Array | None,
        drop_static: bool,
    ) -> "Cube":
        """`frame` is (tx, rx, pulse, range), with one tx unless the channels are apart."""
        samples = np.moveaxis(frame, -1, 0)
        if calibration is not None and (len(calibration) == 1 or len(frame) > 1):
            samples, calibration = samples / calibration[..., None], None
        if len(frame) == 1 or (isinstance(radar.code, Tdm) and frame.shape[2] > 1):
            # Under TDM a tx axis only reorders the pulses: q = n_tx·chirp + tx.
            samples = np.moveaxis(samples, 1, -1).reshape(len(samples), radar.n_rx, -1)
        if calibration is not None:
            radar, samples = _calibrate_pulses(radar, samples, calibration, window)
        if drop_static:
            require(
                radar.n_snapshots > 1, "--remove-static needs more than one pulse per transmitter"
            )
            rounding = 1e-12 * np.abs(samples).max()
            if samples.ndim == 3:
                samples = replace(Response.of_pulses(radar), notched=True).notch(samples)
            else:
                samples = samples - samples.mean(axis=-1, keepdims=True)
            samples[np.abs(samples) < rounding] = 0
        return cls(radar, samples, window, drop_static)

    def observation(self, range_bin: int) -> Observation:
        cell = self.samples[range_bin]
        return Observation(
            self.radar,
            pulses=cell if cell.ndim == 2 else None,
            channels=cell if cell.ndim == 3 else None,
            window=self.window,
            static_removed=self.static_removed,
        )

    def power_map(self) -> tuple[Array, Array]:
        """Power (range, Doppler) summed over all tx-rx channels, and each column's Doppler."""
        radar, length = self.radar, self.samples.shape[-1]
        weights = self._taper
        doppler = fft.fftshift(fft.fftfreq(length)) * length / radar.n_pulses
        if self.samples.ndim == 4:
            spectrum = power(fft.fft(self.samples * weights)).sum(axis=(1, 2))
        else:
            decoders = radar.code_matrix.conj() * weights
            spectrum = np.sum(
                [power(fft.fft(self.samples * row)).sum(axis=1) for row in decoders], axis=0
            )
        inside = (-radar.doppler_limit - 1e-9 <= doppler) & (doppler < radar.doppler_limit - 1e-9)
        return fft.fftshift(spectrum, axes=-1)[:, inside], doppler[inside]

    @property
    def _taper(self) -> Array:
        # A short Hann window would leave too little.
        return taper("hann" if self.radar.n_snapshots >= 4 else "none", self.samples.shape[-1])

    @property
    def looks(self) -> float:
        """How many independent noise powers a cell of the map sums, in effect."""
        radar = self.radar
        if self.samples.ndim == 4:
            return radar.n_tx * radar.n_rx
        decoders = radar.code_matrix * self._taper
        overlaps = decoders @ decoders.conj().T
        return radar.n_rx * np.trace(overlaps).real ** 2 / power(overlaps).sum()


@dataclass(frozen=True, eq=False)
class _Calibrated(Code):
    """A code as transmitters of unequal gain radiate it."""

    nominal: Code
    gains: Array

    def matrix(self, n_tx: int, n_pulses: int) -> Array:
        return self.gains[:, None] * self.nominal.matrix(n_tx, n_pulses)

    def channel_width(self, n_tx: int) -> float:
        return self.nominal.channel_width(n_tx)

    def doppler_limit(self, n_tx: int) -> float:
        return self.nominal.doppler_limit(n_tx)


def _calibrate_pulses(
    radar: Radar, pulses: Array, calibration: Array, window: Window
) -> tuple[Radar, Array]:
    """Apply gains (tx, rx) to pulses in which the transmitters are still mixed."""
    if isinstance(radar.code, Tdm):
        return radar, pulses / calibration[np.arange(radar.n_pulses) % radar.n_tx].T
    # Fitted on levelled rows and columns, so that a weak channel counts as much as a strong one.
    scale = np.outer(np.abs(calibration).mean(axis=1), np.abs(calibration).mean(axis=0))
    left, values, right = np.linalg.svd(calibration / scale)
    product = values[0] * np.outer(left[:, 0], right[0]) * scale
    if np.abs(calibration / product - 1).max() < _SEPARABLE:
        code = _Calibrated(radar.code, product[:, 0] / product[0, 0])
        return Radar(**radar.settings(), code=code), pulses / product[0, :, None]
    _warn_of_filter(radar.code.channel_width(radar.n_tx) / 2)
    channels = separate(pulses, radar.code_matrix, radar.n_snapshots, window)
    return radar, channels / calibration[..., None]


@cache  # once, not for every frame
def _warn_of_filter(passband: float) -> None:
    log.warning(
        "the calibration is no product of tx and rx gains, so the channels are separated first: "
        "Dopplers beyond ±%.4g are lost, and those between bins leak",
        passband,
    )
