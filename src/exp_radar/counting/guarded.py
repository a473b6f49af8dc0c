"""Release 0.1's count of the targets in one recorded cell, which users' programs may call."""

from typing import NamedTuple

import numpy as np

from exp_radar.arrays import Array, power
from exp_radar.estimators.ml.greedy import Greedy
from exp_radar.estimators.ml.order import Order
from exp_radar.estimators.ml.refine import least_squares_problem
from exp_radar.frontend.observation import Observation
from exp_radar.model.response import Response, gram

#: Two responses that correlate above this share a resolution cell.
_SAME_CELL = 0.5
#: The level of a uniform array's first sidelobe, −13 dB.
_SIDELOBE = 0.05
#: Targets that each hold this many times the cell's energy only cancel one another.
_CANCELLING = 100


class Count(NamedTuple):
    targets: int
    leaves_only_noise: bool


def count_targets(
    observation: Observation, most: int, dynamic_range_db: float, false_alarm: float = 1e-3
) -> Count:
    """Add targets while each lowers the residual by more than the best fit to noise would.

    Extended targets and an array's errors leave a residue that is not noise, and further points
    would only paper over it. The count therefore ends at a target `dynamic_range_db` below the
    strongest, and targets that are not clearly apart are believed only where they leave nothing
    but noise.
    """
    response, samples, _ = least_squares_problem(observation[None])
    order = Order(Greedy.of(response, max_iterations=30), samples, false_alarm)
    count = apart = 0
    for _, parameters, gains in order.steps(most + 1):
        count = parameters.shape[-1]
        products = gram(*response.factors(parameters[0]))
        energies = power(gains[0, 0]) * np.diag(products).real
        too_faint = energies.min() < energies.max() * 10 ** (-dynamic_range_db / 10)
        if too_faint or energies.max() > _CANCELLING * order.costs[0][0]:
            return Count(min(apart, most), False)
        if _are_apart(response, products, energies, parameters[0, -1]):
            apart = count
    return Count(count, True) if count <= most else Count(min(apart, most), False)


def _are_apart(response: Response, products: Array, energies: Array, doppler: Array) -> bool:
    """Whether no target shares another's cell, or could be its sidelobe on an imperfect array."""
    norms = np.sqrt(np.diag(products).real)
    same_cell = np.abs(np.triu(products, 1) / np.outer(norms, norms)) > _SAME_CELL
    same_doppler = np.abs(np.subtract.outer(doppler, doppler)) < response.axes[-1].resolution / 2
    faint = np.less.outer(energies, _SIDELOBE * energies)
    return not (same_cell | (same_doppler & faint)).any()
