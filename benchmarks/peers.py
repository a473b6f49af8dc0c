"""The estimators against TensorLy and a grid search, on the same data and one thread."""

from collections.abc import Callable
from functools import partial
from time import perf_counter

import numpy as np
import pandas as pd
from printing import show, spread
from scipy.ndimage import maximum_filter
from tensorly.decomposition import parafac
from threadpoolctl import threadpool_limits

from exp_radar import Estimator, Observation, Radar, Scene
from exp_radar import estimators as e
from exp_radar.arrays import Array, power
from exp_radar.metrics.scoring import pair
from exp_radar.numerics import cp
from exp_radar.simulation.scenarios import Fixed
from exp_radar.simulation.simulator import Simulator

TRIALS, REPEATS = 250, 5  # each repeat gives the peer a fifth of the trials
SCENES = {
    "separated": Fixed((-30, 25), (-15, 20), (0.02, -0.05)),
    "close": Fixed((20, 21), (15, 16), (0.02, -0.05)),
}
GRID_DEG = np.arange(-900, 901) / 10


def tensorly_fit(tensor: Array) -> Array:
    """TensorLy's default start and tolerance, with our cap on iterations."""
    return parafac(np.array(tensor), 2, n_iter_max=e.Parafac().max_iterations).to_tensor()


def stacks(observation: Observation) -> list[Array]:
    tensor = observation.restored * observation.radar.code_matrix[:, None].conj()
    return [np.concatenate([tensor[:-1], tensor[1:]]), np.hstack([tensor[:, :-1], tensor[:, 1:]])]


def channels_residual(observation: Observation) -> float:
    return np.linalg.norm(observation.channels - tensorly_fit(observation.channels))


def stacks_residual(observation: Observation) -> float:
    return np.hypot(*(np.linalg.norm(stack - tensorly_fit(stack)) for stack in stacks(observation)))


def grid_music(steering: tuple[Array, Array], observation: Observation) -> Array:
    """Separable in the two arrays, with only the highest cells tested for being peaks."""
    basis = np.linalg.svd(observation.channels.reshape(80, -1), full_matrices=False)[0][:, :2]
    spectrum = sum(power(steering[0] @ vector.reshape(8, 10) @ steering[1].T) for vector in basis.T)
    rows, columns = (
        np.flatnonzero(spectrum.max(axis=axis) > spectrum.max() / 2) for axis in (1, 0)
    )
    high = spectrum[np.ix_(rows, columns)]
    peaks = np.argwhere(high == maximum_filter(high, 3))
    top = peaks[np.argsort(-high[tuple(peaks.T)])[:2]]
    return np.array([GRID_DEG[rows[top[:, 0]]], GRID_DEG[columns[top[:, 1]]]])


def our_residuals(batch: Observation, masked: bool) -> Array:
    def fitted(first: Array, second: Array, third: Array) -> Array:
        return np.einsum("tki,tkj,tkr->tijr", first, second, third)

    if not masked:
        fit = cp.decompose(batch.channels, 2, e.Parafac()._stopping)
        return np.sqrt(power(batch.channels - fitted(*fit.factors)).sum(axis=(1, 2, 3)))
    # Our array factors, on TensorLy's own stacked tensors.
    squares = np.zeros(len(batch))
    for mode, fit in enumerate(e.MaskedParafac()._decompose(batch, 2)):
        arrays = list(fit.factors[:2])
        arrays[mode] = np.dstack([arrays[mode][..., :-1], arrays[mode][..., 1:]])
        for trial, design in enumerate(np.einsum("tki,tkj->tijk", *arrays)):
            stack = stacks(batch[trial])[mode].reshape(-1, 80)
            squares[trial] += np.linalg.lstsq(design.reshape(-1, 2), stack)[1].sum()
    return np.sqrt(squares)


def rmse(truth: Scene, angles: Array) -> float:
    true = np.stack([truth.dod_deg, truth.doa_deg], axis=1)
    return np.sqrt(
        np.mean((np.take_along_axis(angles, pair(true, angles)[:, None], 2) - true) ** 2)
    )


def race(
    ours: Estimator, peer: Callable[[Observation], object], batch: Observation
) -> tuple[dict[str, str], Array]:
    """Timings in turns, so that both meet the same machine; and the peer's answers."""
    ours.estimate(batch[0], 2)
    peer(batch[0])
    mine, theirs, answers = [], [], []
    for part in np.array_split(np.arange(TRIALS), REPEATS):
        start = perf_counter()
        ours.estimate_batch(batch, 2)
        middle = perf_counter()
        answers += [peer(batch[trial]) for trial in part]
        mine.append((middle - start) / TRIALS)
        theirs.append((perf_counter() - middle) / len(part))
    times = {
        "ours (µs)": f"{1e6 * np.median(mine):,.0f}",
        "peer (µs)": f"{1e6 * np.median(theirs):,.0f}",
    }
    return times | {"times faster": spread(np.divide(theirs, mine).tolist())}, np.array(answers)


@threadpool_limits.wrap(1)
def compare() -> None:
    radar, rows = Radar(), {}
    data = {name: Simulator(radar, s).simulate(range(TRIALS), 0) for name, s in SCENES.items()}
    for _, batch in data.values():
        _ = batch.restored  # the front end is nobody's time
    for name, ours, scene, peer in [
        ("parafac", e.Parafac(), "separated", channels_residual),
        ("parafac", e.Parafac(), "close", channels_residual),
        ("masked_parafac", e.MaskedParafac(), "close", stacks_residual),
    ]:
        batch = data[scene][1]
        row, residuals = race(ours, peer, batch)
        excess = our_residuals(batch, masked=peer is stacks_residual) / residuals - 1
        quality = (
            f"residual {excess.mean():+.0e} on average; higher in {(excess > 1e-9).sum()} of "
            f"{TRIALS}, by at most {max(excess.max(), 0):.0e}"
        )
        rows[f"`{name}` on `{scene}`"] = row | {"ours against the peer's": quality}

    truth, batch = data["separated"]
    steering = tuple(
        array.steering(np.sin(np.radians(GRID_DEG))).conj() for array in (radar.tx, radar.rx)
    )
    row, angles = race(e.Music(), partial(grid_music, steering), batch)
    found = e.Music().estimate_batch(batch, 2)
    errors = rmse(truth, np.stack([found.dod_deg, found.doa_deg], axis=1)), rmse(truth, angles)
    quality = "RMSE {:.4f}° against {:.4f}°".format(*errors)
    rows["`music`"] = row | {"ours against the peer's": quality}
    for name, ours in [("polyphase", e.Polyphase()), ("ml", e.MaximumLikelihood())]:
        rows[f"`{name}`"] = race(ours, channels_residual, batch)[0]
    show("Against the peers", pd.DataFrame(rows).T.fillna(""))
