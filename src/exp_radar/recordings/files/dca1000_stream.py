"""The bytes that a DCA1000 card received: joined from its files, and freed of packet headers."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from exp_radar import limits
from exp_radar.arrays import Array
from exp_radar.errors import require

log = logging.getLogger(__name__)

_HEADER_BYTES = 14
_LONGEST_PAYLOAD = 9000  # a jumbo frame's; the card sends at most 1462 bytes
_BLOCK_BYTES = 2**16


class SplitFile:
    """NAME_Raw_0.bin, NAME_Raw_1.bin … as one file; any other name stands alone."""

    def __init__(self, path: Path) -> None:
        self.parts = [(part, part.stat().st_size) for part in _parts_of(path)]
        self.size = sum(size for _, size in self.parts)

    def read(self, start: int, count: int) -> bytes:
        pieces = []
        for part, size in self.parts:
            if start < size and count > 0:
                with part.open("rb") as file:
                    file.seek(start)
                    pieces.append(file.read(min(count, size - start)))
                count -= len(pieces[-1])
            start = max(start - size, 0)
        return b"".join(pieces)


def _parts_of(path: Path) -> list[Path]:
    name = re.fullmatch(r"(?i)(.*_raw_)\d+(\.bin)", path.name)
    if not name:
        return [path]
    sibling = re.compile(rf"{re.escape(name[1])}(\d+){re.escape(name[2])}")
    found = (sibling.fullmatch(other.name) for other in path.parent.iterdir())
    parts = {int(match[1]): path.with_name(match[0]) for match in found if match}
    for number in range(len(parts)):
        require(
            number in parts,
            f"{path} is part of a split capture, and {name[1]}{number}{name[2]} is missing",
        )
    if len(parts) > 1:
        log.info("joining %d files, from %s", len(parts), parts[0].name)
    return [parts[number] for number in range(len(parts))]


class _Header(NamedTuple):
    sequence: int
    length: int
    sent_before: int

    @classmethod
    def of(cls, raw: bytes) -> "_Header":
        fields = raw[:4], raw[4:8], raw[8:_HEADER_BYTES]
        return cls(*(int.from_bytes(field, "little") for field in fields))

    @property
    def is_plausible(self) -> bool:
        return 0 < self.length <= _LONGEST_PAYLOAD


@dataclass
class _Run:
    """`count` packets of one `length` that follow each other, in the stream and in the file."""

    start: int
    position: int
    length: int
    count: int = 1

    @property
    def end(self) -> int:
        return self.start + self.count * self.length


class Stream:
    """`size` bytes as the radar sent them, of which those in the ranges `lost` never arrived."""

    def __init__(self, path: Path) -> None:
        self._file = SplitFile(path)
        self._runs = sorted(_runs(self._file), key=lambda run: run.start)
        self._spans = np.array([(run.start, run.end) for run in self._runs]).reshape(-1, 2)
        self.has_headers = bool(self._runs)
        self.size = 0 if self.has_headers else self._file.size
        self.lost: list[range] = []
        for run in self._runs:
            if run.start > self.size:
                self.lost.append(range(self.size, run.start))
            self.size = max(self.size, run.end)
        require(
            self.size <= 10 * self._file.size,
            f"the packet headers of {path} count {self.size:,} bytes, but it has only "
            f"{self._file.size:,}: it is damaged, or not the start of its capture",
        )

    def words(self, start: int, count: int) -> Array:
        """`count` 16-bit words from byte `start`, with zeros for those lost."""
        if not self.has_headers:
            return np.frombuffer(self._file.read(start, 2 * count), "<i2")
        end, payloads = start + 2 * count, np.zeros(2 * count, np.uint8)
        for index in np.flatnonzero((self._spans[:, 0] < end) & (self._spans[:, 1] > start)):
            run = self._runs[index]
            low, high = max(start, run.start), min(end, run.end)
            first, skipped = divmod(low - run.start, run.length)
            n_packets = (high - 1 - run.start) // run.length + 1 - first
            stride = _HEADER_BYTES + run.length
            raw = self._file.read(run.position + first * stride, n_packets * stride)
            bodies = np.frombuffer(raw, np.uint8).reshape(n_packets, stride)[:, _HEADER_BYTES:]
            payloads[low - start : high - start] = bodies.ravel()[skipped : skipped + high - low]
        return payloads.view("<i2")


def _has_headers(file: SplitFile) -> bool:
    """Only the content tells: the first header opens a capture, or the second agrees with it."""
    first = _Header.of(file.read(0, _HEADER_BYTES))
    if not first.is_plausible:
        return False
    second = _Header.of(file.read(_HEADER_BYTES + first.length, _HEADER_BYTES))
    packets, sent = second.sequence - first.sequence, second.sent_before - first.sent_before
    agree = second.is_plausible and packets != 0 and sent == packets * first.length
    return agree or (first.sequence <= 1 and first.sent_before == 0)


def _runs(file: SplitFile) -> list[_Run]:
    """Empty for a file without headers. The list grows with the network's faults, not the file."""
    runs: list[_Run] = []
    for position, header in _packets(file) if _has_headers(file) else ():
        if runs and (header.sent_before, header.length) == (runs[-1].end, runs[-1].length):
            runs[-1].count += 1
        else:
            runs.append(_Run(header.sent_before, position, header.length))
            limits.check_count("the number of breaks in the packets", len(runs), limits.ENTRIES)
    return runs


def _packets(file: SplitFile) -> Iterator[tuple[int, _Header]]:
    """Each packet's place in the file, and its header; a cut one has the length that is left."""
    position, block_start, block = 0, 0, b""
    while (left := file.size - position - _HEADER_BYTES) > 0:
        if position + _HEADER_BYTES > block_start + len(block):
            block_start, block = position, file.read(position, _BLOCK_BYTES)
        offset = position - block_start
        header = _Header.of(block[offset : offset + _HEADER_BYTES])
        require(
            header.is_plausible,
            f"{file.parts[0][0]} is damaged: the packet at byte {position:,} "
            f"claims {header.length:,} bytes",
        )
        yield position, header._replace(length=min(header.length, left))
        position += _HEADER_BYTES + header.length
