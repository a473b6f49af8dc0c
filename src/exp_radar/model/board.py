"""A radar board: where its antennas are, and how it sends its samples."""

from dataclasses import dataclass
from typing import Literal

from exp_radar.errors import require
from exp_radar.model.radar import Positions


@dataclass(frozen=True)
class Board:
    """The keys of a file in conf/board. docs/boards.md explains each.

    Positions are in wavelengths, in the device's own order. As one faces the antennas, x runs to
    the right and z upwards.
    """

    tx_positions: Positions | None = None
    rx_positions: Positions | None = None
    #: −1 for a receiver that is fed from the opposite side.
    rx_signs: tuple[int, ...] | None = None
    #: The wavelength in which the positions are given, if it is not the recording's own.
    wavelength_m: float | None = None
    #: The antennas in use, counted from 1, in the data's order.
    transmitters: tuple[int, ...] | None = None
    receivers: tuple[int, ...] | None = None
    #: Of a DCA1000 capture. None leaves them to the profile and the file.
    lanes: Literal[2, 4] | None = None
    filler_words: bool | None = None

    def __post_init__(self) -> None:
        for key in ("tx_positions", "rx_positions", "transmitters", "receivers"):
            require(getattr(self, key) is None or len(getattr(self, key)), f"board.{key} is empty")
        for key in ("transmitters", "receivers"):
            numbers = getattr(self, key) or ()
            require(
                min(numbers, default=1) >= 1 and len(set(numbers)) == len(numbers),
                f"board.{key} must list different antennas, counted from 1",
            )
        if self.rx_signs is not None:
            require(set(self.rx_signs) <= {1, -1}, "board.rx_signs must hold only 1 and -1")
            require(
                len(self.rx_signs) == len(self.rx_positions or ()),
                "board.rx_signs needs one sign for each of board.rx_positions",
            )
        require(
            self.wavelength_m is None or 0 < self.wavelength_m < 1,
            f"board.wavelength_m must lie between 0 and 1 m, not {self.wavelength_m}",
        )
