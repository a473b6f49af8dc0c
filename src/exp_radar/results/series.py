"""All trials of one estimator, on one configuration, by one version of the code."""

import json
import logging
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np

from exp_radar import limits
from exp_radar.metrics.rows import TrialRows
from exp_radar.metrics.summary import Point, summarise
from exp_radar.results import chunks
from exp_radar.results.files import digest, file_name, write_atomically

log = logging.getLogger(__name__)

_summaries: dict[Path, tuple[int, Point]] = {}


@dataclass(frozen=True)
class Series:
    """`config` decides the data and `options` the estimator; `sources` hashes the code of both."""

    runs_dir: Path
    study: str
    estimator: str
    options: dict[str, Any]
    config: dict[str, Any]
    sources: dict[str, str]
    bound_caveats: list[str]
    versions: dict[str, str]
    #: The parts for which newer code exists: "estimator", "noise", "simulation" and so on.
    older_code: tuple[str, ...] = ()

    @cached_property
    def id(self) -> str:
        return digest([self.study, self.estimator, self.options, self.config, self.sources])

    @cached_property
    def folder(self) -> Path:
        name = f"{file_name(self.estimator)}-{self.id}"
        return self.runs_dir / "trials" / file_name(self.study) / name

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Every setting, under the key that overrides it."""
        return dict(_flatten({**self.config, "estimator": {self.estimator: self.options}}))

    @property
    def data_version(self) -> str:
        """Series of one config saw the same trials only where this is the same."""
        return ""

    @property
    def bound(self) -> str:
        caveats = "; ".join(self.bound_caveats)
        return f"reference only ({caveats})" if caveats else "exact"

    def mark_run(self) -> None:
        """Create the series, or note that its code is the newest."""
        header = {"format_version": chunks.FORMAT_VERSION, **self._header, "last_run": time.time()}
        write_atomically(self.folder / "series.json", json.dumps(header, indent=1).encode())

    def append(self, snr_db: float, rows: TrialRows) -> None:
        chunks.write_chunk(self._point(snr_db), rows, {**self._header, "snr_db": snr_db})

    def missing(self, snr_db: float, trials: int) -> list[range]:
        """The trials still to compute. Reads what is stored, and sets damaged chunks aside."""
        gaps, covered = [], 0
        for path, held in self._chunks(snr_db):
            try:
                chunks.read_chunk(path)
            except chunks.DamagedError as error:
                log.warning("%s; computing it again", error)
                self._set_aside(path)
                continue
            except FileNotFoundError:  # another process has just set it aside
                continue
            gaps.append(range(covered, min(held.start, trials)))
            covered = max(covered, held.stop)
        return [gap for gap in (*gaps, range(covered, trials)) if gap]

    def discard(self, snr_db: float) -> None:
        """Set one SNR's rows aside, so that they are computed again."""
        self._set_aside(self._point(snr_db))

    def snr_points(self) -> list[float]:
        folders = {path.parent.name for path in self._all_chunks()}
        return sorted(float(name.removeprefix("snr_")) for name in folders)

    def rows(self, snr_db: float, trials: int | None = None) -> TrialRows:
        """The stored rows in order, each once, up to `trials`."""
        parts, covered = [], 0
        for path, held in self._chunks(snr_db):
            # Processes with different chunk sizes may have stored a trial twice.
            stop = held.stop if trials is None else min(held.stop, trials)
            if stop > max(covered, held.start):
                try:
                    part = chunks.read_chunk(path)
                except chunks.DamagedError as error:
                    raise chunks.DamagedError(
                        f"{error}; run the study again to repair it"
                    ) from None
                parts.append(part.take(np.arange(max(covered, held.start), stop) - held.start))
                covered = stop
        return TrialRows.concatenate(parts)

    def curve(
        self, snr_db: Iterable[float] | None = None, trials: int | None = None
    ) -> list[Point]:
        levels = self.snr_points() if snr_db is None else sorted(snr_db)
        return [self._summary(level, trials) for level in levels]

    def content_digest(self) -> str:
        """Changes whenever the stored rows do, and not when they are moved or copied."""
        return digest([crc32(path.read_bytes()) for path in self._all_chunks()])

    def _summary(self, snr_db: float, trials: int | None) -> Point:
        """One command needs each summary for the terminal, the report and MLflow."""
        stored = self._chunks(snr_db)
        stop = min(max((held.stop for _, held in stored), default=0), trials or limits.TRIALS)
        key = stop, *((path, crc32(path.read_bytes())) for path, _ in stored)
        if (slot := self._point(snr_db)) not in _summaries or _summaries[slot][0] != hash(key):
            _summaries[slot] = hash(key), summarise(snr_db, self.rows(snr_db, trials))
        return _summaries[slot][1]

    @property
    def _header(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in HEADER_FIELDS}

    def _point(self, snr_db: float) -> Path:
        return self.folder / f"snr_{float(snr_db)!r}"

    def _chunks(self, snr_db: float) -> list[tuple[Path, range]]:
        paths = sorted(self._point(snr_db).glob("*.parquet"))
        return [(path, held) for path in paths if (held := chunks.trials_of(path))]

    def _all_chunks(self) -> list[Path]:
        return sorted(path for path in self.folder.glob("snr_*/*") if chunks.trials_of(path))

    def _set_aside(self, path: Path) -> None:
        if path.exists():
            relative = path.relative_to(self.runs_dir / "trials")
            target = self.runs_dir / "set_aside" / str(time.time_ns()) / relative
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                path.rename(target)
            except FileNotFoundError:
                log.debug("another process has moved %s", path)


HEADER_FIELDS = ("study", "estimator", "options", "config", "sources", "bound_caveats", "versions")


def _flatten(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if key == "_name_":
            yield prefix.removesuffix("."), value
        elif isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
