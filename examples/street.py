"""Simulate one frame of an FMCW radar in a street, find its targets, and draw them.

python examples/street.py runs/street.png
"""

import sys

import numpy as np
from scipy.constants import speed_of_light

from exp_radar import estimate_capture

RADAR = {
    "geometry": "monostatic",
    "tx_positions": [[0, 0], [1, 0.5], [2, 0]],
    "rx_positions": [[0, 0], [0.5, 0], [1, 0], [1.5, 0]],
    "carrier_hz": 77e9,
    "prf_hz": 25e3,
    "sample_rate_hz": 5e6,
    "bandwidth_hz": 400e6,
    "pulse_duration_s": 25.6e-6,
}
N_PULSES, N_SAMPLES = 192, 128
#: x, y and z in metres, velocity in metres per second, and amplitude in ADC counts.
REFLECTORS = [
    (-2.0, 12.0, 0.0, -6.0, 300),  # a car that approaches
    (3.0, 21.0, 0.2, 4.5, 100),
    (6.5, 9.0, 0.0, 1.2, 20),  # someone on the pavement
    (0.5, 30.0, 5.0, 0.0, 40),  # a sign overhead
    *((-8.0, y, 0.0, 0.0, 60) for y in (10, 14, 18, 22, 26)),  # posts
]


def simulate(rng: np.random.Generator) -> np.ndarray:
    """(rx, pulse, sample). The transmitters take turns, and no element is calibrated."""
    tx, rx = np.array(RADAR["tx_positions"]), np.array(RADAR["rx_positions"])
    tx_errors, rx_errors = (np.exp(rng.normal(0, 0.05, (len(p), 2)) @ [1, 1j]) for p in (tx, rx))
    pulses, time_s = np.arange(N_PULSES), np.arange(N_SAMPLES) / RADAR["sample_rate_hz"]
    slope = RADAR["bandwidth_hz"] / RADAR["pulse_duration_s"]
    frame = 10 * rng.normal(size=(len(rx), N_PULSES, N_SAMPLES, 2)) @ [1, 1j]
    for x, y, z, velocity, amplitude in REFLECTORS:
        range_m = np.linalg.norm([x, y, z])
        sines = np.array([x, z]) / range_m
        sent = (tx_errors * np.exp(-2j * np.pi * tx @ sines))[pulses % len(tx)]
        received = rx_errors * np.exp(-2j * np.pi * rx @ sines)
        doppler = 2 * velocity * RADAR["carrier_hz"] / (speed_of_light * RADAR["prf_hz"])
        slow = sent * np.exp(2j * np.pi * doppler * pulses)
        beat = np.exp(2j * np.pi * slope * 2 * range_m / speed_of_light * time_s)
        frame += amplitude * np.einsum("r,p,s->rps", received, slow, beat)
    return frame


if __name__ == "__main__":
    targets = estimate_capture(
        simulate(np.random.default_rng(0)),
        axes="rx,pulse,sample",
        radar=RADAR,
        code="tdm",
        plot=sys.argv[1] if sys.argv[1:] else None,
    )
    print(targets[["x_m", "y_m", "z_m", "velocity_mps", "power_db"]].round(2).to_string())
