"""Which runs of a shared store belong to a `runs_dir`.

Each update of a study draws a random key, notes it in `trials/.mlflow_owner.json`, and tags its
runs with it. The file travels with the trials, so a moved folder keeps its runs. A copy takes the
keys along too, but neither folder learns those that the other draws later.
"""

import getpass
import json
import logging
from dataclasses import asdict, dataclass, field
from pathlib import Path
from secrets import token_hex

from exp_radar.results.files import write_atomically

log = logging.getLogger(__name__)

_FILE_NAME = ".mlflow_owner.json"


def user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"


@dataclass(frozen=True)
class Owner:
    """The keys of a `trials` folder, each with its study, and where that folder was last seen."""

    folder: str
    inode: int
    user: str
    keys: dict[str, str] = field(default_factory=dict)

    def draw_key(self, study: str) -> str:
        """Saved before any run bears it, so that an interrupted update leaves no stray run."""
        key = token_hex(8)
        self.keys[key] = study
        self.save()
        return key

    def save(self) -> None:
        write_atomically(Path(self.folder, _FILE_NAME), json.dumps(asdict(self), indent=1).encode())


def read_owner(runs_dir: Path) -> Owner:
    """Hold the lock of `runs_dir`. A folder that proves to be a copy gives up its keys."""
    folder = (runs_dir / "trials").resolve()
    here = Owner(str(folder), folder.stat().st_ino if folder.exists() else 0, user_name())
    if (noted := _read(folder)) is None:
        return here
    if not _is_copy(here, noted):
        here.keys.update(noted.keys)
    if here != noted:
        here.save()
    return here


def _is_copy(here: Owner, noted: Owner) -> bool:
    if here.inode == noted.inode:  # renamed, or reached by another user or through another mount
        return False
    if here.user != noted.user:
        return True
    # A move to another disk differs from a copy only in leaving no original.
    original = None if here.folder == noted.folder else _read(Path(noted.folder))
    return original is not None and not original.keys.keys().isdisjoint(noted.keys)


def _read(folder: Path) -> Owner | None:
    try:
        stored = json.loads((folder / _FILE_NAME).read_bytes())
        return Owner(str(stored["folder"]), stored["inode"], stored["user"], dict(stored["keys"]))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError, KeyError, TypeError) as error:
        log.warning(
            "%s cannot be read (%s), so the MLflow runs that it lists are left as they are",
            folder / _FILE_NAME,
            error,
        )
        return None
