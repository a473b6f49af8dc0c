"""The frames of a raw capture, of an array in a file, or of one in memory."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from exp_radar.arrays import Array
from exp_radar.config.schema import Config
from exp_radar.errors import InputError, require
from exp_radar.model.board import Board
from exp_radar.model.radar import Radar
from exp_radar.recordings.files.dca1000 import Capture
from exp_radar.recordings.files.opening import format_of, open_variable
from exp_radar.recordings.files.variable import Variable
from exp_radar.recordings.frames.antennas import Antennas, given_keys
from exp_radar.recordings.frames.layout import Frames
from exp_radar.recordings.frames.sizes import cell_layouts, check_against_profile
from exp_radar.recordings.options import Options
from exp_radar.recordings.profiles.profile import Profile

log = logging.getLogger(__name__)


@contextmanager
def open_frames(
    source: Path | Array,
    options: Options,
    config: Config,
    profile: Profile | None,
    antennas: Antennas,
) -> Iterator[Frames]:
    if profile is None:
        with _open_array(source, options, config, default_axes=()) as frames:
            yield frames
        return
    n_rx = len(antennas.receivers)
    n_pulses = given_keys(config).get("n_pulses", profile.n_pulses)
    if isinstance(source, Path) and format_of(source) is None:
        require(
            not (options.axes or options.var),
            "a raw capture takes neither --axes nor --var: the profile describes it",
        )
        radar = config.build_radar(n_pulses=profile.n_pulses)
        yield _raw_frames(source, profile, antennas.board, radar)
        return
    with _open_array(source, options, config, profile.axes) as frames:
        check_against_profile(frames, profile, n_rx, n_pulses)
        yield frames


@contextmanager
def _open_array(
    source: Path | Array, options: Options, config: Config, default_axes: Sequence[str]
) -> Iterator[Frames]:
    axes = options.axes
    names = axes.split(",") if isinstance(axes, str) else list(axes or ())
    is_file = isinstance(source, Path)
    require(
        is_file or np.asarray(source).dtype.kind in "iufc", "the capture must be a numeric array"
    )
    with (
        open_variable(source, options.var, len(names or default_axes) or None)
        if isinstance(source, Path)
        else nullcontext(Variable.in_memory(source))
    ) as variable:
        if not names and len(variable.shape) >= len(default_axes) - 1 > 0:
            names = list(default_axes[-len(variable.shape) :])  # one frame may lack that axis
            log.info("taking --axes %s, as the board's software saves them", ",".join(names))
        if names:
            from_matlab = isinstance(source, Path) and source.suffix.lower() == ".mat"
            yield Frames.named(variable, names, from_matlab)
        else:
            yield Frames.matching(variable, cell_layouts(config))


def _raw_frames(path: Path, profile: Profile, board: Board, radar: Radar) -> Frames:
    packing = profile.packing
    if isinstance(packing, str):
        raise InputError(f"{path} is taken as a raw capture, but {packing}")
    packing = replace(packing, lanes=board.lanes or packing.lanes, has_filler=board.filler_words)
    require(
        not (packing.has_filler and packing.lanes == 4), "board.filler_words needs board.lanes=2"
    )
    # The profile's count of frames says nothing of frames of another size.
    is_as_profiled = (radar.n_pulses, radar.n_rx) == (profile.n_pulses, len(profile.receivers))
    shape = radar.n_pulses, radar.n_rx, profile.n_samples
    capture = Capture(path, packing, shape, profile.n_frames if is_as_profiled else None)
    return replace(Frames.named(capture.variable, capture.axes), skipped=capture.lost_frames)
