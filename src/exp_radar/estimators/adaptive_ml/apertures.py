"""How much whitening lengthens or shortens the aperture, and with it the number of noise's peaks.

By Rice's formula the peaks along an axis are as dense as the response r turns. For its slope r′,

    λ = ‖r′‖² / ‖r‖² − |rᴴr′|² / ‖r‖⁴

is 4π² times the variance of the positions, each weighted by its power, and peaks go as √λ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from exp_radar.arrays import Array, power
from exp_radar.estimators.adaptive_ml.descent import Descent
from exp_radar.estimators.adaptive_ml.noise import Noise
from exp_radar.model.response import gram

_N_PLACES = 64
#: Multiples of these irrational steps spread places evenly, and in step with no code's period.
_STEPS = np.sqrt([2, 3, 5])


@dataclass(frozen=True)
class Apertures:
    descent: Descent

    def under(self, noise: Noise) -> tuple[float, ...]:
        """For one trial and each axis: the mean of √λ over places, over that in white noise."""
        receive, slow = self.descent.whitened(self._factors, noise)
        whitened, white = self._turning(receive, slow), self._white
        return tuple(np.divide(whitened, white, out=np.ones(len(white)), where=white > 0))

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        """With their slopes, as if one trial had a target at each place."""
        response = self.descent.response
        limits = np.array([axis.limit for axis in response.axes])
        shares = np.outer(_STEPS[: len(limits)], np.arange(1, _N_PLACES + 1)) % 1
        return response.factors_with_slopes((limits[:, None] * (2 * shares - 1))[None])

    @cached_property
    def _white(self) -> Array:
        return self._turning(*self._factors)

    def _turning(self, receive: Array, slow: Array) -> Array:
        response = self.descent.response
        by_place = (rows.reshape(-1, _N_PLACES, rows.shape[-1]) for rows in (receive, slow))
        products = gram(*(rows.swapaxes(0, 1) for rows in by_place))
        products = response.by_parameter(response.by_parameter(products, -1), -2)
        products /= np.maximum(products[:, :1, :1].real, np.finfo(float).tiny)
        moments = np.diagonal(products, axis1=1, axis2=2).real - power(products[:, 0])
        return np.sqrt(np.maximum(moments[:, 1:], 0)).mean(axis=0)
