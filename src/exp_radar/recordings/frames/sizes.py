"""Reconcile the sizes of a file with those of the radar and the profile."""

import logging
from collections.abc import Mapping
from math import ceil

import numpy as np

from exp_radar.config.schema import Config
from exp_radar.errors import require
from exp_radar.model.codes import Tdm
from exp_radar.model.radar import Radar
from exp_radar.recordings.frames.antennas import Antennas
from exp_radar.recordings.frames.layout import Frames
from exp_radar.recordings.profiles.profile import Profile

log = logging.getLogger(__name__)


def cell_layouts(config: Config) -> list[dict[str, int]]:
    """The shapes that one cell of the configured radar can have."""
    radar = config.build_radar(**_transmitters(config))
    return [
        {"rx": radar.n_rx, "pulse": radar.n_pulses},
        {"tx": radar.n_tx, "rx": radar.n_rx, "pulse": radar.n_snapshots},
    ]


def fit_radar(config: Config, frames: Frames, full_rate: bool) -> Radar:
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
    if n_tx > 1 and length > 1 and not isinstance(radar.code, Tdm) and not full_rate:
        log.info("the tx channels are taken as sampled together; if they took turns, add code=tdm")
    for note in radar.sector_notes():
        log.info("%s", note)
    return radar


def _transmitters(config: Config) -> dict[str, int]:
    offsets = getattr(config.plugin("code"), "offsets", None)
    return {"n_tx": len(offsets)} if offsets and isinstance(config.radar, Mapping) else {}


def check_against_profile(frames: Frames, profile: Profile, n_rx: int, n_pulses: int) -> None:
    """`n_rx` and `n_pulses` are the profile's, unless the user has overridden them."""
    sizes = {
        "receivers": (n_rx, frames.size("rx")),
        "chirps in a frame": (n_pulses, frames.size("pulse") * frames.size("tx")),
    }
    if frames.has("sample"):
        sizes["samples in a chirp"] = profile.n_samples, frames.size("sample")
    if frames.has("tx") and not isinstance(profile.code, Tdm):
        del sizes["chirps in a frame"]  # separating the channels may have kept any number
    for what, (stated, found) in sizes.items():
        require(
            stated == found,
            f"the profile has {stated} {what}, but the file has {found}; check --axes, and that "
            "the profile is this recording's",
        )


def check_against_board(frames: Frames, antennas: Antennas) -> None:
    for axis, key in (("tx", "transmitters"), ("rx", "receivers")):
        in_use = len(getattr(antennas, key))
        require(
            not (in_use and frames.has(axis)) or in_use == frames.size(axis),
            f"the board has {in_use} {key} in use, but the file has {frames.size(axis)}; check "
            f"--axes, or list those that it holds, as in board.{key}=[1,3]",
        )
