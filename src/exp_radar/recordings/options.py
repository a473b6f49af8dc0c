"""What the user asks of a recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from exp_radar import limits
from exp_radar.errors import require

Waveform: TypeAlias = Literal["fmcw", "pulse"]

_PICTURES = (".png", ".pdf", ".svg")


@dataclass(frozen=True)
class Options:
    """The flags of `exp-radar estimate`, checked. `estimate_capture` holds their defaults."""

    profile: str | Path | None
    swap_iq: bool
    var: str | None
    axes: str | Sequence[str] | None
    waveform: Waveform | None
    calibration: str | Path | ArrayLike | None
    calibration_var: str | None
    steering_sign: int
    remove_static: bool
    range_bin: int | None
    false_alarm: float
    targets: int | Literal["auto"]
    max_targets: int | None
    dynamic_range_db: float
    array_error: float
    plot: str | Path | None

    def __post_init__(self) -> None:
        if self.targets != "auto":
            require(
                isinstance(self.targets, int | np.integer),
                f"--targets takes a number or auto, not {self.targets!r}",
            )
            limits.check_count("--targets", self.targets, limits.TARGETS)
        if self.max_targets is not None:
            limits.check_count("--max-targets", self.max_targets, limits.TARGETS)
        require(self.dynamic_range_db > 0, "--dynamic-range-db must be above 0")
        require(0 <= self.array_error <= 1, "--array-error must lie between 0 and 1")
        require(1e-15 <= self.false_alarm <= 0.5, "--false-alarm must lie between 1e-15 and 0.5")
        require(
            self.calibration_var is None or isinstance(self.calibration, str | Path),
            "--calibration-var needs --calibration FILE",
        )
        require(self.steering_sign in (-1, 1), "--steering-sign must be -1 or 1")
        require(self.waveform in (None, "fmcw", "pulse"), "--waveform must be fmcw or pulse")
        require(
            not self.plot or Path(self.plot).suffix.lower() in _PICTURES,
            f"--plot writes {', '.join(_PICTURES)}",
        )
