"""Fit `network.Network` on simulated trials, and write runs/network.npz."""

from pathlib import Path

import numpy as np
from network import GRID_DEG, Network, features, hidden_layer

from exp_radar import simulate

# The study's seed is 0. Training on its trials would flatter the network.
SEED = 1
SNRS_DB, TRIALS_PER_SNR, NEURONS, RIDGE = (-5, 0, 20), 800, 200, 10.0
PEAK_WIDTH_DEG = 5.0

inputs, angles = [], []
for index, snr_db in enumerate(SNRS_DB):
    # Every SNR has the same scenes, so each takes other trials.
    trials = range(index * TRIALS_PER_SNR, (index + 1) * TRIALS_PER_SNR)
    scene, observation = simulate(
        "experiment=learned",
        config_dir=Path(__file__).parent,
        estimator="ml",
        seed=SEED,
        snr_db=snr_db,
        trials=trials,
    )
    inputs.append(features(observation))
    angles.append(scene.doa_deg)

x = np.concatenate(inputs)
# The wanted scores: a smooth peak at the true angle.
y = np.exp(-0.5 * ((GRID_DEG - np.concatenate(angles)) / PEAK_WIDTH_DEG) ** 2)
weights = np.random.default_rng(SEED).normal(size=(x.shape[1] + 1, NEURONS))
hidden = hidden_layer(x, weights)
output = np.linalg.solve(hidden.T @ hidden + RIDGE * np.eye(NEURONS), hidden.T @ y)

path = Path(Network().weights)
path.parent.mkdir(exist_ok=True)
np.savez(path, hidden=weights, output=output, rx_positions=observation.radar.rx_positions)
print(f"wrote {path}")
