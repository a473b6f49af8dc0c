"""Open a recording, and reconcile it with the configured radar."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from math import ceil
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from exp_radar.arrays import Array
from exp_radar.config.schema import Config
from exp_radar.errors import InputError, require
from exp_radar.estimation.base import Estimator
from exp_radar.model.codes import Ddma
from exp_radar.model.radar import Radar
from exp_radar.plugin import ready
from exp_radar.recordings.files import saved_trial
from exp_radar.recordings.files.opening import open_variable
from exp_radar.recordings.files.variable import Variable
from exp_radar.recordings.frames.layout import Frames
from exp_radar.recordings.frames.recording import Recording
from exp_radar.recordings.options import Options

log = logging.getLogger(__name__)


#: Composes the user's config on top of the overrides that a file itself gives.
Configure: TypeAlias = Callable[[Sequence[str]], Config]


@contextmanager
def open_recording(
    source: str | Path | ArrayLike, options: Options, configure: Configure
) -> Iterator[Recording]:
    path = Path(source) if isinstance(source, str | Path) else None
    var, axes = options.var, options.axes
    if saved := path and saved_trial.description_of(path):
        var = var or saved.variable
        axes = axes or saved_trial.AXES.get(var)
    names = axes.split(",") if isinstance(axes, str) else list(axes or ())
    config = configure(saved.overrides if saved else ())
    require(
        config.choices["signal"] != "orthogonal",
        "recordings are of slow-time radars, and take no signal=orthogonal. Give such snapshots to "
        "an estimator from Python",
    )
    require(path or np.asarray(source).dtype.kind in "iufc", "the capture must be a numeric array")
    with (
        open_variable(path, var, len(names) or None)
        if path
        else nullcontext(Variable.in_memory(np.asarray(source)))
    ) as variable:
        if names:
            from_matlab = path is not None and path.suffix.lower() == ".mat"
            frames = Frames.named(variable, names, from_matlab)
        else:
            frames = Frames.matching(variable, _layouts(config))
        is_restored = bool(saved) and var == "restored"
        radar = _fit_radar(config, frames, full_rate=is_restored)
        gains = read_calibration(options.calibration, radar)
        require(
            not is_restored or (gains is None and not options.remove_static),
            "a trial of signal=paper takes neither --calibration nor --remove-static",
        )
        if frames.has("sample") and not (options.waveform or saved):
            log.info("taking the samples as dechirped FMCW; for pulses, add --waveform pulse")
        yield Recording(
            frames,
            radar,
            config.window,
            *_estimator(config),
            waveform=options.waveform or ("pulse" if saved else "fmcw"),
            gains=gains,
            code_source="default" if radar.code == Ddma() and not saved else "user",
            is_restored=is_restored,
        )


def _estimator(config: Config) -> tuple[str, Estimator]:
    estimators = config.plugins("estimator")
    require(len(estimators) == 1, f"choose one estimator, not {len(estimators)}")
    ((name, estimator),) = estimators.items()
    return name, ready(estimator)


def _layouts(config: Config) -> list[dict[str, int]]:
    """The shapes that one cell of the configured radar can have."""
    radar = config.build_radar(**_transmitters(config))
    return [
        {"rx": radar.n_rx, "pulse": radar.n_pulses},
        {"tx": radar.n_tx, "rx": radar.n_rx, "pulse": radar.n_snapshots},
    ]


def _fit_radar(config: Config, frames: Frames, full_rate: bool) -> Radar:
    """The radar, with the sizes that the config leaves open taken from the file.

    With a tx axis, the pulse axis counts each transmitter's own samples unless `full_rate`.
    """
    n_tx, length = frames.size("tx"), frames.size("pulse")
    sizes = {"n_rx": frames.size("rx"), "n_pulses": length}
    if n_tx > 1:
        sizes["n_tx"] = n_tx
        if not full_rate:
            sizes["n_pulses"] = ceil(length / config.plugin("code").channel_width(n_tx) - 1e-3)
    assumed = _transmitters(config) or ({"n_tx": 1} if length == 1 or frames.has("tx") else {})
    radar = config.build_radar(**assumed | sizes)
    for name, size in sizes.items():
        decimated = name == "n_pulses" and n_tx > 1 and not full_rate
        require(
            radar.n_snapshots == length if decimated else getattr(radar, name) == size,
            f"the radar has {name}={getattr(radar, name)}, but the file has {size}; "
            f"check --axes and radar.{name}",
        )
    require(
        n_tx > 1 or np.linalg.matrix_rank(radar.code_matrix) == radar.n_tx,
        f"{length} pulses cannot separate {radar.n_tx} transmitters; check --axes and radar.n_tx",
    )
    keys = config.radar if isinstance(config.radar, Mapping) else {"n_tx": radar.n_tx}
    if not ("n_tx" in assumed | sizes or keys.get("n_tx") or keys.get("tx_positions")):
        log.warning("taking the default of %d transmitters; set radar.n_tx", radar.n_tx)
    code = config.choices["code"]
    log.info(
        "radar: %d tx, %d rx, %d pulses, code=%s", radar.n_tx, radar.n_rx, radar.n_pulses, code
    )
    if n_tx > 1 and length > 1 and code != "tdm" and not full_rate:
        log.info("the tx channels are taken as sampled together; if they took turns, add code=tdm")
    for note in radar.sector_notes():
        log.info("%s", note)
    return radar


def read_calibration(source: str | Path | ArrayLike | None, radar: Radar) -> Array | None:
    """Each channel's complex gain, as (1, rx) or (tx, rx)."""
    if source is None:
        return None
    if isinstance(source, str | Path):
        try:
            with open_variable(Path(source), None) as variable:
                source = variable.read((slice(None),) * len(variable.shape))
        except InputError as error:
            cause = str(error).replace("choose one with --var", "it must hold only the gains")
            raise InputError(f"--calibration: {cause}") from None
    gains = np.squeeze(np.asarray(source, dtype=complex))
    require(
        gains.shape in ((radar.n_rx,), (radar.n_tx, radar.n_rx)),
        f"the calibration has shape {gains.shape}; it needs ({radar.n_rx},), one gain per "
        f"receiver, or ({radar.n_tx}, {radar.n_rx}), one per channel",
    )
    require(np.isfinite(gains).all() and gains.all(), "the calibration holds a zero or a NaN")
    return np.atleast_2d(gains)


def _transmitters(config: Config) -> dict[str, int]:
    offsets = getattr(config.plugin("code"), "offsets", None)
    return {"n_tx": len(offsets)} if offsets and isinstance(config.radar, Mapping) else {}
