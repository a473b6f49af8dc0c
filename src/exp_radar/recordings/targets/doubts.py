"""Gather a recording's warnings, to say each once."""

import logging
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from exp_radar.arrays import Array
from exp_radar.recordings.detection.peaks import Detection
from exp_radar.recordings.detection.ranging import Ranging
from exp_radar.recordings.targets.target import Doubt

log = logging.getLogger(__name__)

#: The share of the peaks' power, in the upper half of the bins, that suggests swapped I and Q.
_MIRRORED = 0.9


@dataclass
class Doubts:
    _cells: Counter[str] = field(default_factory=Counter)
    _details: dict[str, str] = field(default_factory=dict)
    _of_frame: set[tuple[int, str]] = field(default_factory=set)
    _dead: Counter[str] = field(default_factory=Counter)
    _frames: Counter[str] = field(default_factory=Counter)

    def note_frame(self, detection: Detection, n_bins: int, ranging: Ranging) -> None:
        """Call it once a frame, before `add`."""
        self._of_frame.clear()
        self._frames["leakage"] += bool(detection.leakage)
        if ranging.is_transformed and ranging.wraps and detection.peaks:
            total = sum(peak.power for peak in detection.peaks)
            upper = sum(peak.power for peak in detection.peaks if 2 * peak.range_bin > n_bins)
            self._frames["mirrored" if upper > _MIRRORED * total else "upright"] += 1

    def note_dead(self, dead: Array, used: Array) -> None:
        names, kept = (", ".join(map(str, receivers)) for receivers in (dead, used))
        subject = f"receivers {names} hold" if len(dead) > 1 else f"receiver {names} holds"
        self._dead[f"{subject} no signal (counted from 0); using only {kept}"] += 1

    def add(self, cell: int, doubts: Iterable[Doubt]) -> None:
        for kind, detail in doubts:
            if (cell, kind) not in self._of_frame:
                self._of_frame.add((cell, kind))
                self._cells[kind] += 1
                self._details.setdefault(kind, detail)

    def say(self, is_only_cell: bool, has_frames: bool) -> None:
        for message, frames in self._dead.items():
            log.warning("%s%s", f"in {frames} frame(s), " * has_frames, message)
        if self._frames["mirrored"] > _MIRRORED * (self._frames.total() - self._frames["leakage"]):
            log.warning(
                "nearly all the power lies in the upper half of the range bins, which are also the "
                "negative ranges; unless the targets are that far, I and Q are swapped: "
                "try --swap-iq"
            )
        if self._frames["leakage"]:
            log.info("the transmitters' leakage, next to zero range, is not listed")
        for kind, cells in self._cells.items():
            where = "" if is_only_cell else f"in {cells} cell(s), "
            log.warning("%s%s", where, ": ".join(filter(None, (kind, self._details[kind]))))
