"""Ask the estimators of a replayed trial for their spectra and their convergence, and draw them."""

import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from exp_radar.api.replay import Replay
from exp_radar.arrays import Array, read_only
from exp_radar.errors import InputError, describe, require, witnessed
from exp_radar.estimation.base import Estimator
from exp_radar.plugin import ready
from exp_radar.report.one_trial import TrialPictures
from exp_radar.report.styles import AxisStyle, Style
from exp_radar.study.trials import counts

log = logging.getLogger(__name__)

#: Points along each angle, by the number of angles: 0.05° and 0.5° apart over ±90°.
_GRID_POINTS = {1: 3601, 2: 361}
#: A large array gets a coarser grid, so that the steering vectors of all points fit in 512 MiB.
_STEERING_SAMPLES = 2**25
_MOST_ITERATIONS = 1_000_000


def plot_trial(replay: Replay, folder: Path, style: Style) -> int:
    """Gives the number of hooks that failed. Each is named, and the others are drawn."""
    axes_deg = grid_axes(replay, style)
    mesh = dict(zip(axes_deg, np.meshgrid(*axes_deg.values(), indexing="ij"), strict=True))
    shape = tuple(map(len, axes_deg.values()))
    angles = replay.study.simulator.radar.directions.angles
    # An angle that the radar does not measure, such as a passive array's DOD, is held at zero.
    points_deg = read_only(np.stack([mesh.get(name, np.zeros(shape)).ravel() for name in angles]))

    spectra, spectrum_faults = _ask_all(
        replay, "spatial_spectrum", (points_deg,), partial(_as_spectrum, shape)
    )
    costs, cost_faults = _ask_all(replay, "cost_by_iteration", (), _as_costs)
    truth_deg = np.vstack([getattr(replay.truth, name) for name in axes_deg])
    pictures = TrialPictures(style, list(replay.study.series), axes_deg, truth_deg)
    for stem in pictures.write(folder, spectra, costs):
        log.info("figure: %s.pdf and .png", stem)
    return spectrum_faults + cost_faults


def grid_axes(replay: Replay, style: Style) -> dict[str, Array]:
    """For each measured angle, its unambiguous sector, or as much of it as the style shows."""
    radar = replay.study.simulator.radar
    measured = radar.directions.measured
    affordable = (_STEERING_SAMPLES / (radar.n_tx * radar.n_rx)) ** (1 / len(measured))
    count = min(_GRID_POINTS[len(measured)], max(int(affordable), 24))
    axes_deg = {}
    for name, axis in zip(radar.directions.angles, radar.directions.axes, strict=True):
        if name not in measured:
            continue
        sector_deg = np.degrees(np.arcsin(min(axis.limit, 1)))
        if np.abs(getattr(replay.truth, name)).max(initial=0) > sector_deg:
            sector_deg = 90  # so that the target shows beside its alias
        low, high = style.axes.get(name, AxisStyle()).limits
        low = -sector_deg if low is None else max(low, -90)
        high = sector_deg if high is None else min(high, 90)
        place = style.places.get(("axes", name))
        require(low < high, f"{place}: these limits leave no angle within ±{sector_deg:.3g}°")
        axes_deg[name] = np.linspace(low, high, count)
    return axes_deg


def _ask_all(
    replay: Replay, hook: str, arguments: tuple[Array, ...], check: Callable[[Array], Array]
) -> tuple[dict[str, Array], int]:
    """The sound answers by estimator, and the number of faulty ones."""
    answers, silent, faults = {}, [], 0
    for name in replay.study.series:
        estimator = replay.study.estimators[name]
        try:
            with witnessed(f"{hook} of estimator.{name}"):
                answer = _ask(estimator, hook, replay, arguments)
            if answer is None:
                silent.append(name)
            else:
                answers[name] = check(_real_and_not_negative(answer))
        except (Exception, SystemExit) as error:
            cause = error if isinstance(error, InputError) else describe(error)
            log.warning("%s of %s is left out: %s", hook, name, cause)
            faults += 1
    if silent:
        log.info("no %s from %s", hook, ", ".join(silent))
    return answers, faults


def _ask(estimator: Estimator, hook: str, replay: Replay, arguments: tuple[Array, ...]) -> object:
    if getattr(type(estimator), hook) is getattr(Estimator, hook):
        return None  # without setting it up, which may load a large model
    working = ready(estimator)
    n_targets = int(counts(working, replay.batch, replay.study.targets)[0])
    return getattr(working, hook)(replay.batch[0], n_targets, *arguments) if n_targets else None


def _real_and_not_negative(answer: object) -> Array:
    values = np.asarray(answer)
    require(values.dtype.kind in "iuf", f"it must return real numbers, not {values.dtype}")
    require(np.isfinite(values).all(), "it returned values that are not finite")
    values = values.astype(float)
    rounding = 1e-9 * values.max(initial=0)
    require((values >= -rounding).all(), "it returned negative values; give powers, and not dB")
    return np.maximum(values, 0)


def _as_spectrum(shape: tuple[int, ...], powers: Array) -> Array:
    wanted = (int(np.prod(shape)),)
    require(
        powers.shape == wanted,
        f"it must return a power for each point, of shape {wanted}, not {powers.shape}",
    )
    require(powers.any(), "it returned no power in any direction")
    return powers.reshape(shape)


def _as_costs(costs: Array) -> Array:
    require(
        costs.ndim == 1 and 1 <= len(costs) <= _MOST_ITERATIONS + 1,
        f"it must return the cost at the start and after each of up to {_MOST_ITERATIONS:,} "
        f"iterations, not an array of shape {costs.shape}",
    )
    return costs
