"""What a profile says of a recording, whoever made the board."""

from dataclasses import dataclass

from exp_radar.model.board import Board
from exp_radar.model.codes import Code
from exp_radar.recordings.files.dca1000 import Packing


@dataclass(frozen=True)
class Chirp:
    """`Radar`'s physical quantities, for the part of the sweep that is sampled."""

    carrier_hz: float
    prf_hz: float
    sample_rate_hz: float
    bandwidth_hz: float
    pulse_duration_s: float


@dataclass(frozen=True)
class Profile:
    chirp: Chirp
    n_samples: int
    #: Chirps in a frame, of all transmitters together.
    n_pulses: int
    #: The antennas in use, counted from 1: in the order of the code's rows, and of the data.
    transmitters: tuple[int, ...]
    receivers: tuple[int, ...]
    code: Code
    code_name: str
    #: None where the radar ran until it was stopped.
    n_frames: int | None = None
    #: How a raw capture is stored, or why it cannot be read.
    packing: Packing | str = "only a TI profile describes one"
    #: The axes of the array that the board's own software saves.
    axes: tuple[str, ...] = ()
    #: The antennas' positions, where the profile has them.
    board: Board | None = None
    #: By (transmitter, receiver), the factor that calibrates that channel.
    corrections: dict[tuple[int, int], complex] | None = None
    range_bias_m: float = 0.0
