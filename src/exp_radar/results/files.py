"""Safe names and safe writes."""

import json
import os
import re
import unicodedata
from hashlib import sha256
from pathlib import Path
from typing import Any
from uuid import uuid4


def digest(value: Any) -> str:
    """A short, stable name for any JSON value."""
    return sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


def file_name(text: str) -> str:
    """One harmless path component, distinct for distinct texts even where case is ignored."""
    reserved_by_windows = re.fullmatch(r"con|prn|aux|nul|(com|lpt)[0-9]", text)
    return f"{text}-{digest(text)[:8]}" if reserved_by_windows else first_file_name(text)


def first_file_name(text: str) -> str:
    """The name that release 0.1 gave, under which its results are still found."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,63}", text):
        return text
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return f"{re.sub(r'[^a-z0-9_]+', '-', plain)[:48].strip('-') or 'name'}-{digest(text)[:8]}"


def write_atomically(path: Path, content: bytes) -> None:
    """After any interruption `path` is either as it was or complete."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        partial.unlink(missing_ok=True)
