"""The bound that belongs to a simulator's noise and hardware errors."""

from exp_radar.arrays import Array
from exp_radar.metrics.crb import cramer_rao_std
from exp_radar.model.response import Response
from exp_radar.model.scene import Scene
from exp_radar.simulation.noise import student_freedom
from exp_radar.simulation.simulator import Simulator


def bound(simulator: Simulator, truth: Scene, snr_db: float) -> Array:
    radar, noise = simulator.radar, simulator.ready_noise
    noise_power = 10 ** (-snr_db / 10)
    if freedom := student_freedom(noise):
        # A Student-t sample tells as much of its mean as a Gaussian one of power
        # (ν − 2)(ν + 4) / (ν(ν + 2)) times its own.
        noise_power *= (freedom - 2) / freedom * (freedom + 4) / (freedom + 2)
    covariance = noise.covariance(radar.n_rx, radar.n_pulses)
    response = Response.of_pulses(radar)
    return cramer_rao_std(response, truth, noise_power, covariance, simulator.element_error_std)


def bound_kind(simulator: Simulator) -> str:
    """The name of what `bound` gives; empty for the deterministic bound in Gaussian noise."""
    names = {
        "hybrid": any(simulator.element_error_std),
        "Student-t": student_freedom(simulator.ready_noise),
    }
    return " ".join(name for name, applies in names.items() if applies)
