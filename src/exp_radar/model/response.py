"""A point target's noise-free response and its derivatives, for the bound and for fitting.

One target's samples are the outer product of a receive factor b(θ) and a slow-time factor
s[q] = exp(j2πνq)·Σ_m a_m(φ)·W[m, q], so inner products never need the full outer product.
Parameters have shape (..., 3, K), with rows sin DOD, sin DOA and Doppler.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from exp_radar.arrays import Array
from exp_radar.model.array import LinearArray
from exp_radar.model.axis import Axis
from exp_radar.model.radar import Radar


@dataclass(frozen=True)
class Response:
    """`simultaneous` consecutive columns of `code` are sampled at one instant.

    With `notched`, whatever a static target could have returned is projected out.
    """

    tx: LinearArray
    rx: LinearArray
    code: Array
    doppler_limit: float
    simultaneous: int = 1
    notched: bool = False

    @classmethod
    def of_pulses(cls, radar: Radar) -> "Response":
        return cls(radar.tx, radar.rx, radar.code_matrix, radar.doppler_limit)

    @classmethod
    def of_channels(cls, radar: Radar, n_snapshots: int) -> "Response":
        """For separated channels laid out as (rx, snapshot × tx); Doppler is per snapshot."""
        code = np.tile(np.eye(radar.n_tx, dtype=complex), n_snapshots)
        return cls(radar.tx, radar.rx, code, 0.5, simultaneous=radar.n_tx)

    @property
    def n_instants(self) -> int:
        return self.code.shape[1] // self.simultaneous

    @property
    def axes(self) -> tuple[Axis, Axis, Axis]:
        limit = self.doppler_limit if self.n_instants > 1 else 0.0
        return self.tx.axis, self.rx.axis, Axis(limit, limit == 0.5, 1 / self.n_instants)

    def factors(self, parameters: Array) -> tuple[Array, Array]:
        """Receive factors (..., K, rx) and slow-time factors (..., K, pulse)."""
        transmit, receive, turning = self._phasors(parameters)
        return receive, self.notch((transmit @ self.code) * turning)

    def factors_with_slopes(self, parameters: Array) -> tuple[Array, Array]:
        """As `factors` with 4K rows: the responses, then their slopes in each parameter.

        Slopes are taken about the centre of each aperture. That changes them by a multiple of
        the response, which the unknown gain absorbs, and keeps their Gram matrix well scaled.
        """
        transmit, receive, turning = self._phasors(parameters)
        slow = (transmit @ self.code) * turning
        dod_slope = ((transmit * _phase_slope(self.tx.positions)) @ self.code) * turning
        doa_slope = receive * _phase_slope(self.rx.positions)
        doppler_slope = slow * -_phase_slope(self._instants)
        return (
            np.concatenate([receive, receive, doa_slope, receive], axis=-2),
            self.notch(np.concatenate([slow, dod_slope, slow, doppler_slope], axis=-2)),
        )

    def slow_by_transmitter(self, parameters: Array) -> Array:
        """The terms (..., tx, K, pulse) whose sum over transmitters is the slow-time factor."""
        transmit, _, turning = self._phasors(parameters)
        return self.notch(transmit.mT[..., None] * self.code[:, None] * turning[..., None, :, :])

    def notch(self, slow: Array) -> Array:
        return slow - slow @ self._unmixer @ self.code if self.notched else slow

    @cached_property
    def _unmixer(self) -> Array:
        return np.linalg.pinv(self.code)

    @property
    def _instants(self) -> Array:
        return np.arange(self.code.shape[1]) // self.simultaneous

    def _phasors(self, parameters: Array) -> tuple[Array, Array, Array]:
        dod, doa, doppler = np.moveaxis(parameters, -2, 0)
        # Powers of one phasor cost a fraction of an exponential per pulse.
        step = np.exp(2j * np.pi * doppler)[..., None]
        turning = np.broadcast_to(step, (*doppler.shape, self.n_instants)).cumprod(axis=-1)
        turning *= step.conj()
        if self.simultaneous > 1:
            turning = turning[..., self._instants]
        return self.tx.steering(dod), self.rx.steering(doa), turning


def gram(receive: Array, slow: Array) -> Array:
    """Inner products between the responses that the rows of the two factors form."""
    return (receive.conj() @ receive.mT) * (slow.conj() @ slow.mT)


def correlate(receive: Array, slow: Array, samples: Array) -> Array:
    """Inner product of each response with `samples` (..., rx, pulse)."""
    return np.vecdot(slow, receive.conj() @ samples)


def superpose(receive: Array, slow: Array, gains: Array) -> Array:
    """The sum of the responses times their gains, (..., rx, pulse)."""
    return (receive * gains[..., None]).mT @ slow


def _phase_slope(positions: Array) -> Array:
    return -2j * np.pi * (positions - positions.mean())
