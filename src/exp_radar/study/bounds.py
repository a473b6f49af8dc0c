"""The bound that belongs to a simulator's noise and hardware errors."""

from exp_radar.arrays import Array
from exp_radar.metrics.crb import cramer_rao_std
from exp_radar.model.response import Response
from exp_radar.model.scene import Scene
from exp_radar.simulation.simulator import Simulator


def bound(simulator: Simulator, truth: Scene, snr_db: float) -> Array:
    radar = simulator.radar
    covariance = simulator.ready_noise.covariance(radar.n_rx, radar.n_pulses)
    return cramer_rao_std(Response.of_pulses(radar), truth, 10 ** (-snr_db / 10), covariance)
