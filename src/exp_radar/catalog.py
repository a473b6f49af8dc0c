"""The YAML files on offer, built in and the user's. Light enough for `exp-radar list`."""

import codecs
import unicodedata
from pathlib import Path

from exp_radar import limits
from exp_radar.errors import InputError, require

PLUGIN_GROUPS = ("estimator", "scenario", "code", "noise", "hardware", "signal", "metric")
GROUPS = ("experiment", *PLUGIN_GROUPS, "board")
#: Groups from which several can be chosen at once; each file nests its content under a name.
LIST_GROUPS = ("estimator", "hardware", "metric")

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries conf/ inside the package; an editable install reads the checkout's.
BUILT_IN = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"


def files(group: str, folder: Path = BUILT_IN) -> dict[str, Path]:
    # Sorted, x.yaml comes after x.YAML and so wins.
    found = sorted((folder / group).glob("[!.]*.[yY][aA][mM][lL]"))
    return {normal_name(path.stem): path for path in found if path.is_file()}


def normal_name(name: str) -> str:
    """One spelling for an accent, which macOS may store as two characters."""
    return unicodedata.normalize("NFC", name)


def user_folder(config_dir: str | Path | None) -> Path | None:
    """The user's config folder, once it is known to hide no built-in and to be hidden by none."""
    if config_dir is None or (folder := Path(config_dir).expanduser().resolve()) == BUILT_IN:
        return None
    require(folder.is_dir(), f"--config-dir {config_dir} is not a folder")
    for group in GROUPS:
        built_in = files(group)
        for name, path in files(group, folder).items():
            require(
                name not in built_in,
                f"{path} has the name of the built-in {group} '{name}'; rename it",
            )
    return folder


def read_text(path: Path, errors: str = "strict") -> str:
    """A config file's text, in any encoding that it marks, with plain newlines."""
    limits.check_count(f"the size of {path} in bytes", path.stat().st_size, limits.CONFIG_BYTES, 0)
    raw = path.read_bytes()
    encoding = "utf-8-sig"
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return raw.decode(encoding, errors).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: not UTF-8 or UTF-16; save it as UTF-8") from None


def description(path: Path) -> str:
    """The file's first comment."""
    for line in read_text(path).splitlines():
        if not line.startswith("#"):
            break
        if "@package" not in line:
            return line.lstrip("# ")
    return ""
