"""The frames of a raw capture, of an array in a file, or of one in memory."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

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
    n_rx = len(antennas.receivers)
    if profile is None:
        with _open_array(source, options, (), lambda: cell_layouts(config)) as frames:
            yield frames
    elif isinstance(source, Path) and format_of(source) is None:
        require(
            not (options.axes or options.var),
            "a raw capture takes neither --axes nor --var: the profile describes it",
        )
        radar = config.build_radar(n_pulses=profile.n_pulses)
        yield _raw_frames(source, profile, antennas.board, radar)
    else:
        n_pulses = given_keys(config).get("n_pulses", profile.n_pulses)
        cube = {"rx": n_rx, "pulse": n_pulses, "sample": profile.n_samples}
        with _open_array(source, options, profile.axes, lambda: [cube, cube | {"iq": 2}]) as frames:
            check_against_profile(frames, profile, n_rx, n_pulses)
            yield frames


@contextmanager
def _open_array(
    source: Path | Array,
    options: Options,
    usual_axes: Sequence[str],
    layouts: Callable[[], list[dict[str, int]]],
) -> Iterator[Frames]:
    """The axes are the user's, or else the usual ones, or else those whose sizes fit a layout."""
    axes = options.axes
    names = axes.split(",") if isinstance(axes, str) else list(axes or ())
    with ExitStack() as stack:
        if isinstance(source, Path):
            n_axes = len(names or usual_axes) or None
            variable = stack.enter_context(open_variable(source, options.var, n_axes))
        else:
            require(source.dtype.kind in "iufc", "the capture must be a numeric array")
            variable = Variable.in_memory(source)
        if usual_axes and not names and len(usual_axes) - len(variable.shape) in (0, 1):
            names = list(usual_axes[-len(variable.shape) :])  # one frame may lack that axis
            log.info("taking --axes %s, as the board's software saves them", ",".join(names))
        if names:
            from_matlab = isinstance(source, Path) and source.suffix.lower() == ".mat"
            yield Frames.named(variable, names, from_matlab)
        else:
            yield Frames.matching(variable, layouts())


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
