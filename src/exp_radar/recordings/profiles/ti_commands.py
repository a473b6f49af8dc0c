"""The lines of a TI .cfg file, as commands with numbers."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from exp_radar.errors import InputError, require

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)
_COMMENT = re.compile(r"%|#|//")
_TERMINAL = re.compile(r"^\s*\w+:/>|\x1b\[[\d;]*m")  # the prompts and colours of a saved log


@dataclass(frozen=True)
class Command:
    """One line. Its arguments are read only when asked for, since most lines are never used."""

    name: str
    words: tuple[str, ...]
    place: str

    def require(self, condition: object, problem: str) -> None:
        require(condition, f"{self.place}: {self.name} {problem}")

    def require_same_as(self, earlier: "Command") -> None:
        self.require(
            self.numbers() == earlier.numbers(),
            f"contradicts {earlier.place}; keep the one that the capture was made with",
        )

    def numbers(self, *counts: int) -> list[float]:
        """All its arguments, of which there must be one of `counts`, if any are given."""
        for word in self.words:
            self.require(
                len(word) < 40 and _NUMBER.fullmatch(word),
                f"has '{word[:40]}', which is no number; write as in 57.14, with spaces between",
            )
        self.require(
            not counts or len(self.words) in counts,
            f"takes {' or '.join(map(str, counts))} numbers, not {len(self.words)}",
        )
        return [float(word) for word in self.words]

    def integer(self, index: int, what: str, least: int, most: int) -> int:
        value = self.numbers()[index]
        self.require(
            value.is_integer() and least <= value <= most,
            f"has {value:g} for {what}, which must be a whole number from {least} to {most:,}",
        )
        return int(value)

    def antennas(self, index: int, what: str) -> tuple[int, ...]:
        """The antennas in a mask, counted from 1."""
        mask = self.integer(index, what, 1, 15)
        return tuple(bit + 1 for bit in range(4) if mask >> bit & 1)


class Commands:
    """A file's commands by name, in any case. It remembers which were never asked for."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self._by_name: dict[str, list[Command]] = defaultdict(list)
        self._asked: set[str] = set()
        for number, line in enumerate(text.replace("−", "-").split("\n"), 1):
            line = _COMMENT.split(_TERMINAL.sub("", line))[0]
            # Invisible marks, and what is left of a no-break space in another code page.
            words = re.sub("[\ufeff\u200b\ufffd\x1a]", " ", line).split()
            if not words:
                continue
            command = Command(words[0], tuple(words[1:]), f"{path}, line {number}")
            if re.fullmatch(r"[A-Za-z]\w*", command.name):
                self._by_name[command.name.lower()].append(command)
            else:
                raise InputError(
                    f"{command.place}: {command.name[:40]!r} is no command of a TI profile; "
                    "a comment starts with %"
                )

    def all(self, name: str) -> list[Command]:
        self._asked.add(name.lower())
        return self._by_name.get(name.lower(), [])

    def optional(self, name: str) -> Command | None:
        lines = self.all(name)
        for line in lines[1:]:
            line.require_same_as(lines[0])
        return lines[0] if lines else None

    def one(self, name: str) -> Command:
        if command := self.optional(name):
            return command
        raise InputError(f"{self.path} has no {name} line, which a TI profile needs")

    def unused(self) -> list[str]:
        """The names of those that set something, and were never asked for."""
        firsts = (lines[0] for name, lines in self._by_name.items() if name not in self._asked)
        return [command.name for command in firsts if command.words]
