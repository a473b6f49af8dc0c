"""The samples in a DCA1000 capture. The layouts are those of TI's report SWRA581B, §5 and §6."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from exp_radar import limits
from exp_radar.arrays import Array
from exp_radar.errors import require
from exp_radar.recordings.files.dca1000_stream import Stream
from exp_radar.recordings.files.variable import Index, Variable

log = logging.getLogger(__name__)

_PACKET_WORDS = 728
_LISTED = 10


@dataclass(frozen=True)
class Packing:
    """How a chirp's samples become 16-bit words.

    Four lanes carry one receiver each: (sample, I/Q, lane). Two carry (rx, sample), or if
    `is_interleaved` (sample, rx), and complex samples go in pairs: I0 I1 Q0 Q1.
    """

    bits: int
    is_complex: bool
    is_q_first: bool
    is_interleaved: bool
    lanes: int
    #: Two words of filler follow every two of data. None leaves it to the file's content.
    has_filler: bool | None = None

    def __str__(self) -> str:
        order = "Q before I" if self.is_q_first else "I before Q"
        kind = f"complex, {order}" if self.is_complex else "real"
        filler = ", two filler words after every two" if self.has_filler else ""
        return f"{self.lanes} lanes, {self.bits} bits, {kind}{filler}"


class Capture:
    """Frames of (pulse, rx, sample, I/Q), read one at a time. `n_frames` is None where open."""

    def __init__(
        self, path: Path, packing: Packing, shape: tuple[int, int, int], n_frames: int | None
    ) -> None:
        self._path, self._stream, self._shape = path, Stream(path), shape
        if packing.has_filler is None and self._shows_filler(packing):
            packing = replace(packing, lanes=2, has_filler=True)
        self._packing = packing
        n_pulses, n_rx, n_samples = shape
        self._parts = 2 if packing.is_complex else 1
        slots = 4 if packing.lanes == 4 else n_rx
        require(n_rx <= slots, f"four lanes cannot carry {n_rx} receivers")
        require(
            packing.lanes == 4 or n_samples % 2 == 0 or not packing.is_complex,
            f"two lanes carry complex samples in pairs, but a chirp has {n_samples}",
        )
        self._words = n_pulses * slots * n_samples * self._parts * (2 if packing.has_filler else 1)
        limits.check_count("the number of values in one frame", self._words, limits.FRAME_SAMPLES)
        headers = ", with packet headers" if self._stream.has_headers else ""
        log.info("DCA1000 capture: %s%s", packing, headers)
        self._n_frames = self._count_frames(n_frames)
        self.lost_frames = self._find_lost_frames()
        self._has_warned_of_zeros = False

    @property
    def axes(self) -> list[str]:
        return ["frame", "pulse", "rx", "sample", "iq"][: 3 + self._parts]

    @property
    def variable(self) -> Variable:
        def read(index: Index) -> Array:
            frames = [self._frame(number) for number in range(self._n_frames)[index[0]]]
            return np.stack(frames)[(slice(None), *index[1:])]

        return Variable((self._n_frames, *self._shape, 2)[: len(self.axes)], read)

    def _shows_filler(self, packing: Packing) -> bool:
        """A card left at four lanes pads a two-lane stream, mostly with one stale word."""
        groups = self._stream.words(0, min(self._stream.size // 8, 1024) * 4).reshape(-1, 4)
        if packing.is_complex or not len(groups):
            return False
        stale = np.sort(groups[:, 2:], axis=None)[len(groups)]  # a majority holds the median
        in_data, in_filler = (np.mean(half == stale) for half in np.hsplit(groups, 2))
        is_unused_lane = packing.lanes == 4 and stale == 0
        return bool(in_filler > max(0.5, 2 * in_data)) and not is_unused_lane

    def _count_frames(self, stated: int | None) -> int:
        size, frame_bytes = self._stream.size, 2 * self._words
        whole, rest = divmod(size, frame_bytes)
        frame = "{} chirps × {} receivers × {} samples".format(*self._shape)
        has = f"{self._path} holds {size:,} bytes of samples"
        require(
            whole,
            f"{has}, but one frame of the profile takes {frame_bytes:,} ({frame}); "
            "is it this capture's profile?",
        )
        if stated:
            require(
                stated == whole + bool(rest),
                f"{has}, but the profile's {stated} frames take {stated * frame_bytes:,} "
                f"({frame} each). If it is this capture's profile, set the number of frames in "
                "its frameCfg to 0, which takes as many as there are",
            )
        if rest:
            log.warning(
                f"dropping the last frame, which is cut: it has {rest:,} of {frame_bytes:,} bytes. "
                "A profile that is not this capture's would look the same"
            )
        return whole

    def _find_lost_frames(self) -> frozenset[int]:
        frame_bytes, lost = 2 * self._words, set[int]()
        for gap in self._stream.lost:
            last = min(gap[-1] // frame_bytes, self._n_frames - 1)
            lost.update(range(gap[0] // frame_bytes, last + 1))
        require(len(lost) < self._n_frames, f"every frame of {self._path} lacks some packets")
        if lost:
            listing = ", ".join(map(str, sorted(lost)[:_LISTED])) + ", …" * (len(lost) > _LISTED)
            log.warning("skipping %d frame(s) with lost packets: %s", len(lost), listing)
        return frozenset(lost)

    def _frame(self, number: int) -> Array:
        packing, (n_pulses, n_rx, n_samples) = self._packing, self._shape
        words = self._stream.words(2 * number * self._words, self._words)
        if number not in self.lost_frames:
            self._check_zeros(number, words)
        if packing.has_filler:
            words = words.reshape(-1, 4)[:, :2].ravel()
        words = self._signed(words)
        if packing.lanes == 4:
            lanes = words.reshape(n_pulses, n_samples, self._parts, 4).transpose(0, 3, 1, 2)
            samples = self._used_lanes(lanes)
        else:
            serial = words.reshape(-1, 2, 2).mT if packing.is_complex else words
            if packing.is_interleaved:
                samples = serial.reshape(n_pulses, n_samples, n_rx, self._parts).swapaxes(1, 2)
            else:
                samples = serial.reshape(n_pulses, n_rx, n_samples, self._parts)
        if not packing.is_complex:
            return samples[..., 0]
        return samples[..., ::-1] if packing.is_q_first else samples

    def _signed(self, words: Array) -> Array:
        """The card does not extend the sign of 12 and 14 bits, though other software may have."""
        bits = self._packing.bits
        require(
            -(2 ** (bits - 1)) <= int(words.min()) and int(words.max()) < 2**bits,
            f"{self._path} holds values from {words.min()} to {words.max()}, which the profile's "
            f"{bits} bits cannot give; check its adcCfg",
        )
        return (words << (16 - bits)) >> (16 - bits)

    def _used_lanes(self, lanes: Array) -> Array:
        """Receivers take the enabled lanes in order, and the others hold zeros."""
        n_rx, used = self._shape[1], np.flatnonzero(lanes.any(axis=(0, 2, 3)))
        if n_rx == 4 or not len(used):
            return lanes[:, :n_rx]
        require(
            len(used) == n_rx,
            f"{len(used)} lanes of {self._path} hold data, but the profile has {n_rx} receivers",
        )
        return lanes[:, used]

    def _check_zeros(self, number: int, words: Array) -> None:
        """TI's software fills a lost packet with zeros. A dead receiver's recur in every chirp."""
        edges = np.flatnonzero(np.diff(words == 0, prepend=False, append=False))
        n_gaps = np.count_nonzero(edges[1::2] - edges[::2] >= _PACKET_WORDS)
        if 0 < n_gaps < self._shape[0] and words.any() and not self._has_warned_of_zeros:
            self._has_warned_of_zeros = True
            log.warning(
                "frame %d has a long run of zeros, as a lost packet leaves; it and others like it "
                "may show false targets",
                number,
            )
