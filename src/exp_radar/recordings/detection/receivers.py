"""Find the receivers that hear nothing."""

import numpy as np

from exp_radar.arrays import Array, power
from exp_radar.recordings.detection.cells import Cube
from exp_radar.recordings.detection.peaks import Peak

#: Of the median receiver's power: −15 dB. One transmitter's one peak must show 10 dB more.
_DEAF = 0.03


def dead_receivers(cube: Cube, peaks: list[Peak]) -> Array:
    """Those with neither signal nor noise, and those that hold only noise where the others peak.

    Two reflectors can cancel at a sound receiver. They leave its noise, though, they dim its
    neighbours too, and they seldom cancel for every transmitter and in every peak.
    """
    radar = cube.radar
    by_receiver = np.moveaxis(cube.samples, -2, 0)
    totals = power(by_receiver).reshape(radar.n_rx, -1).sum(axis=1)
    is_dead = totals < 1e-20 * totals.max()
    if (is_faint := totals < _DEAF * np.median(totals)).any() and by_receiver[0].size >= 16:
        spectra = power(np.fft.fft(by_receiver * np.hanning(by_receiver.shape[-1] + 2)[1:-1]))
        floors = np.median(spectra.reshape(radar.n_rx, -1), axis=1)
        is_dead |= is_faint & (floors < _DEAF * np.median(floors))

    patterns = [power(peak.channels).sum(axis=0) / power(peak.channels).sum() for peak in peaks]
    if not patterns and len(cube.samples) == 1 and cube.power_map.any():
        patterns = [power(cube.channels_at(0, int(cube.power_map.argmax()))).sum(axis=0)]
    if radar.n_rx > 2 and patterns:
        heard = np.median(patterns, axis=0)
        level = _DEAF if radar.n_tx * len(patterns) > 1 else _DEAF / 10
        is_deaf = heard < level * np.median(heard)
        others = heard[~is_deaf]
        if len(patterns) > 2 or others.max() < 2 * others.min():
            is_dead |= is_deaf
    return np.flatnonzero(is_dead)
