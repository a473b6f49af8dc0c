"""Turn a frame of range bins into a range-Doppler map and one Observation per bin."""

import logging
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy import fft

from exp_radar.arrays import Array, power
from exp_radar.errors import require
from exp_radar.frontend.observation import Observation
from exp_radar.frontend.separation import Window, separate, taper
from exp_radar.model.codes import Code, Tdm
from exp_radar.model.radar import Radar
from exp_radar.model.response import Response
from exp_radar.recordings.frames.calibration import nearest_product

log = logging.getLogger(__name__)

_SEPARABLE = 0.02  # 0.17 dB or 1.1° in the worst channel


@dataclass(frozen=True)
class Cube:
    """Raw pulses (range, rx, pulse), or separated channels (range, tx, rx, snapshot).

    `static` is what was removed from them at zero Doppler, if anything.
    """

    radar: Radar
    samples: Array
    window: Window = "none"
    static: "Cube | None" = None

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
        if not drop_static:
            return cls(radar, samples, window)
        require(radar.n_snapshots > 1, "--remove-static needs more than one pulse per transmitter")
        if samples.ndim == 3:
            moving = replace(Response.of_pulses(radar), notched=True).notch(samples)
        else:
            moving = samples - samples.mean(axis=-1, keepdims=True)
        moving[np.abs(moving) < 1e-12 * np.abs(samples).max()] = 0
        return cls(radar, moving, window, cls(radar, samples - moving))

    def observation(self, range_bin: int) -> Observation:
        cell = self.samples[range_bin]
        return Observation(
            self.radar,
            pulses=cell if cell.ndim == 2 else None,
            channels=cell if cell.ndim == 3 else None,
            window=self.window,
            static_removed=self.static is not None,
        )

    def with_receivers(self, kept: Array) -> "Cube":
        """As if the radar had no others."""
        settings, positions = self.radar.settings(), self.radar.rx_positions[kept].tolist()
        settings.update(n_rx=len(kept), rx_spacing=None, rx_positions=positions)
        radar = Radar(**settings, code=self.radar.code)
        static = self.static.with_receivers(kept) if self.static else None
        return Cube(radar, self.samples[..., kept, :], self.window, static)

    @cached_property
    def dopplers(self) -> Array:
        """Of the map's columns: the code's unambiguous band, in cycles per pulse."""
        return self._doppler_bins / self.radar.n_pulses

    @cached_property
    def power_map(self) -> Array:
        """(range, Doppler), summed over all tx-rx channels."""
        spectra = (fft.fft(self.samples * row)[..., self._doppler_bins] for row in self._decoders)
        by_channel = np.sum([power(spectrum).sum(axis=1) for spectrum in spectra], axis=0)
        return by_channel.sum(axis=1) if self.samples.ndim == 4 else by_channel

    def channels_at(self, range_bin: int, column: int) -> Array:
        """The amplitudes (tx, rx) whose powers a cell of the map sums."""
        length = self.samples.shape[-1]
        tone = np.exp(-2j * np.pi * self._doppler_bins[column] * np.arange(length) / length)
        amplitudes = self.samples[range_bin] @ (self._decoders * tone).T
        return amplitudes[..., 0] if self.samples.ndim == 4 else amplitudes.T

    @property
    def noise_gain(self) -> float:
        """The map's mean, for noise of unit power in each sample."""
        return self.samples[0, ..., 0].size * power(self._decoders).sum()

    @property
    def looks(self) -> float:
        """How many independent noise powers a cell of the map sums, in effect."""
        overlaps = self._decoders @ self._decoders.conj().T
        return self.noise_gain * np.trace(overlaps).real / power(overlaps).sum()

    @cached_property
    def _decoders(self) -> Array:
        """The weights along slow time for each transmitter, or one row where they are apart."""
        # A short Hann window would leave too little.
        weights = taper("hann" if self.radar.n_snapshots >= 4 else "none", self.samples.shape[-1])
        return weights[None] if self.samples.ndim == 4 else self.radar.code_matrix.conj() * weights

    @cached_property
    def _doppler_bins(self) -> Array:
        length, edge = self.samples.shape[-1], self.radar.doppler_limit * self.radar.n_pulses
        bins = np.arange(length) - length // 2
        return bins[(-edge - 1e-6 <= bins) & (bins < edge - 1e-6)]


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
    product = nearest_product(calibration)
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
