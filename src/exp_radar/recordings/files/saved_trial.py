"""A simulated trial as an .npz file that describes its own axes and radar."""

import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile, is_zipfile

import numpy as np

from exp_radar import limits
from exp_radar.arrays import Array
from exp_radar.errors import InputError, require

FORMAT_VERSION = 1
AXES = {"pulses": "rx,pulse", "restored": "tx,rx,pulse", "fast_time": "rx,pulse,sample"}
_MEMBER = "exp_radar.json"
# A data file may set numbers and names, but never a _target_ or an interpolation.
_HARMLESS = re.compile(
    r'(radar\.\w+|code(\.[a-zA-Z]\w*)?|frontend\.window|signal)=([\w\[\],.+\- ]*|"\w+")'
)


@dataclass(frozen=True)
class Description:
    """`truth` is for the reader; nothing that estimates looks at it."""

    variable: str
    overrides: list[str]
    truth: dict[str, list[float]]


def save(path: Path, arrays: dict[str, Array], description: Description) -> None:
    members: dict[str, Any] = arrays
    with path.open("wb") as file:
        np.savez(file, **members)
    with ZipFile(path, "a") as archive:
        archive.writestr(
            _MEMBER, json.dumps({"format_version": FORMAT_VERSION, **asdict(description)})
        )


def description_of(path: Path) -> Description | None:
    if not is_zipfile(path):
        return None
    try:
        with ZipFile(path) as archive:
            if _MEMBER not in archive.namelist():
                return None
            with archive.open(_MEMBER) as file:
                stored = json.loads(file.read(limits.CONFIG_BYTES))
        newer = stored.pop("format_version") > FORMAT_VERSION
        description = None if newer else Description(**stored)
    except (BadZipFile, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is truncated or damaged: {error}") from error
    if description is None:
        raise InputError(f"{path} was saved in a newer format; upgrade exp-radar")
    for override in description.overrides:
        require(_HARMLESS.fullmatch(str(override)), f"{path} may not set '{override}'")
    return description
