"""Read a profile of either maker."""

from pathlib import Path

from exp_radar import catalog
from exp_radar.errors import require
from exp_radar.recordings.profiles.infineon import infineon_profile
from exp_radar.recordings.profiles.profile import Profile
from exp_radar.recordings.profiles.ti import ti_profile
from exp_radar.recordings.profiles.ti_commands import Commands


def read_profile(path: Path) -> Profile:
    """The content, not the extension, tells the maker."""
    require(path.is_file(), f"--profile: {path} is not a file")
    # Only comments hold anything but ASCII, so it does not matter which code page wrote them.
    text = catalog.read_text(path, errors="replace").lstrip("\ufeff")
    require(
        not text.lstrip().startswith("<"),
        f"{path}: mmWave Studio's XML is not read; write its values as a .cfg (docs/boards.md)",
    )
    if text.lstrip().startswith(("{", "[")) or '"device_config"' in text:
        return infineon_profile(path, text)
    return ti_profile(Commands(path, text))
