"""Beams on a grid of directions, for any geometry."""

from collections.abc import Sequence

import numpy as np

from exp_radar.arrays import Array
from exp_radar.model.geometry import RX, TX, Geometry


class BeamGrid:
    """Every combination of the sines in `grids`, one grid for each of the geometry's.

    A sine turns both arrays, or only one. The cells are ordered (both, tx only, rx only), in which
    a beam is two small products: `tx_steering` is (both, tx only, tx) and `rx_steering` is
    (both, rx only, rx).
    """

    def __init__(self, geometry: Geometry, grids: Sequence[Array]) -> None:
        sides = [
            {lever.side for lever in geometry.levers if lever.sine == sine}
            for sine in range(len(grids))
        ]
        self._groups = []
        for wanted in ({TX, RX}, {TX}, {RX}):
            own = [g if s == wanted else np.zeros(1) for g, s in zip(grids, sides, strict=True)]
            mesh = np.stack(np.meshgrid(*own, indexing="ij"), axis=-1)
            self._groups.append(mesh.reshape(-1, len(grids)))
        both, tx_only, rx_only = self._groups
        self.shape = len(both), len(tx_only), len(rx_only)
        self.tx_steering = geometry.steering((both[:, None] + tx_only).mT)[TX]
        self.rx_steering = geometry.steering((both[:, None] + rx_only).mT)[RX]
        # A cell just outside still holds the peak of a target on the rim.
        step = max(np.ptp(grid) / max(len(grid) - 1, 1) for grid in grids)
        self.is_visible = geometry.is_visible(both.T, margin=step)

    def sines(self, cells: Array) -> Array:
        """(..., sine) of flat indices."""
        both, tx_only, rx_only = np.unravel_index(cells, self.shape)
        return self._groups[0][both] + self._groups[1][tx_only] + self._groups[2][rx_only]
