"""What a TI profile says of the antennas: their positions, and their calibration."""

import numpy as np

from exp_radar.model.board import Board
from exp_radar.recordings.profiles.ti_codes import ddm_order
from exp_radar.recordings.profiles.ti_commands import Commands

_N_RX = 4


def read_positions(commands: Commands) -> Board | None:
    """From the row and column of each virtual element. Rows count downwards."""
    line = commands.optional("antGeometryCfg")
    if line is None:
        return None
    *places, column_spacing, row_spacing = line.numbers(18, 26, 34)
    line.require(min(column_spacing, row_spacing) > 0, "must end with two spacings above 0")
    rows, columns = np.reshape(places, (-1, _N_RX, 2)).transpose(2, 0, 1)
    virtual = np.stack([columns * column_spacing, (rows.max() - rows) * row_spacing], axis=-1)
    transmit, receive = virtual[:, 0], virtual[0] - virtual[0, 0]
    line.require(
        np.allclose(virtual, transmit[:, None] + receive),
        "is not the same four receivers for each transmitter in turn",
    )
    return Board(transmit.tolist(), receive.tolist())


def read_calibration(commands: Commands) -> tuple[dict[tuple[int, int], complex] | None, float]:
    """The factor for each (transmitter, receiver), or None if all are 1; and the range bias."""
    plain = commands.optional("compRangeBiasAndRxChanPhase")
    ddm = commands.optional("antennaCalibParams")
    candidates, bias_m = [], 0.0
    if plain:
        bias_m, *pairs = plain.numbers(9, 17, 25, 33)
        candidates.append(_by_channel((1, 2, 3, 4), real=pairs[::2], imaginary=pairs[1::2]))
    if ddm:
        # The DDM demo calibrates the channels as it has separated them, in order of phase step.
        pairs = ddm.numbers(24, 32)
        candidates.append(_by_channel(ddm_order(commands), real=pairs[1::2], imaginary=pairs[::2]))
    measured = [factors for factors in candidates if len(set(factors.values())) > 1]
    if ddm:
        ddm.require(len(measured) < 2, "and compRangeBiasAndRxChanPhase both calibrate; keep one")
    return (measured[0] if measured else None), bias_m


def _by_channel(
    transmitters: tuple[int, ...], real: list[float], imaginary: list[float]
) -> dict[tuple[int, int], complex]:
    channels = [(tx, rx + 1) for tx in transmitters for rx in range(_N_RX)]
    return dict(zip(channels, map(complex, real, imaginary), strict=False))
