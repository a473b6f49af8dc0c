"""An empty MLflow store in the user's cache, since MLflow takes seconds to migrate a new one."""

import shutil
import sqlite3
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path

from exp_radar.results.files import write_atomically


def copy_to(database: Path, artifacts_uri: str) -> bool:
    """False, and no file, where the cache has no sound copy."""
    try:
        shutil.copyfile(_path(), database)
        with closing(sqlite3.connect(database)) as connection, connection:
            query = "UPDATE experiments SET artifact_location = ? || '/' || experiment_id"
            connection.execute(query, (artifacts_uri,))
            is_sound = connection.execute("PRAGMA quick_check").fetchone() == ("ok",)
    except (OSError, sqlite3.Error):
        is_sound = False
    if not is_sound:
        database.unlink(missing_ok=True)
    return is_sound


def keep(database: Path) -> None:
    with suppress(OSError):  # a read-only home only costs the time
        write_atomically(_path(), database.read_bytes())


def _path() -> Path:
    return user_cache_path("exp_radar") / f"mlflow-{version('mlflow')}.db"
