"""The noise-free return of one trial, in the factors that hardware errors act on."""

from dataclasses import dataclass

import numpy as np

from exp_radar.arrays import Array
from exp_radar.model.radar import Radar
from exp_radar.model.scene import Scene


@dataclass(frozen=True)
class Echo:
    """Steering vectors (K, tx) and (K, rx), gain times Doppler (K, pulse), and the code."""

    transmit: Array
    receive: Array
    slow: Array
    code: Array

    @classmethod
    def of(cls, scene: Scene, radar: Radar) -> "Echo":
        scene = scene.with_paths()
        turning = np.exp(2j * np.pi * np.multiply.outer(scene.doppler, np.arange(radar.n_pulses)))
        return cls(
            radar.tx.towards(scene.dod_deg, scene.elevation_deg),
            radar.rx.towards(scene.doa_deg, scene.elevation_deg),
            (scene.gain if scene.gain.ndim == 2 else scene.gain[:, None]) * turning,
            radar.code_matrix,
        )

    def pulses(self) -> Array:
        """What the receivers get, (rx, pulse): the transmitters add up in the air."""
        return self.receive.T @ (self.slow * (self.transmit @ self.code))

    def per_transmitter(self) -> Array:
        """Each transmitter's part of `pulses`, (tx, rx, pulse)."""
        paths = self.transmit.T[:, None, :] * self.receive.T
        return (paths @ self.slow) * self.code[:, None]
