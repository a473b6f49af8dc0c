"""A learned estimator of one source's DOA on a uniform passive array. `train.py` fits it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from exp_radar import Estimate, Estimator, Observation, Radar

GRID_DEG = np.linspace(-60, 60, 1201)


def features(observation: Observation) -> np.ndarray:
    """The covariance averaged along each diagonal, at unit norm: (..., 2·(rx − 1))."""
    snapshots = observation.channels[..., 0, :, :]
    covariance = snapshots @ snapshots.conj().mT
    lags = range(1, observation.radar.n_rx)
    sums = np.stack([np.trace(covariance, lag, axis1=-2, axis2=-1) for lag in lags], axis=-1)
    return np.concatenate([sums.real, sums.imag], -1) / np.linalg.norm(sums, axis=-1, keepdims=True)


def hidden_layer(inputs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.maximum(inputs @ weights[1:] + weights[0], 0)


@dataclass(frozen=True)
class Network(Estimator):
    """One hidden layer of random weights, and a fitted output with a score for each angle."""

    # A file that an option names counts by its content: training again gives new results.
    weights: str = "runs/network.npz"

    exact = False  # it stays on its grid

    @cached_property
    def model(self) -> dict[str, np.ndarray]:
        return dict(np.load(self.weights))

    def setup_worker(self) -> None:
        _ = self.model

    def skip_reason(self, radar: Radar, n_targets: int) -> str | None:
        positions = self.model["rx_positions"]
        if radar.n_tx > 1 or n_targets > 1 or not np.array_equal(radar.rx_positions, positions):
            return f"was trained for one source on a passive array of {len(positions)} receivers"
        return None

    def estimate(self, observation: Observation, n_targets: int) -> Estimate:
        hidden = hidden_layer(features(observation), self.model["hidden"])
        scores = hidden @ self.model["output"]
        return Estimate(doa_deg=GRID_DEG[[scores.argmax()]])
