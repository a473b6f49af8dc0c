"""The version of the code behind each part of a series, and when two versions are the same."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

from exp_radar.results import revisions

#: The parts of a series that are not named after a key of its config.
ESTIMATOR, SIMULATION = "estimator", "simulation"
#: The rule of `targets=auto`. Like the estimator, it changes the answers and not the data.
COUNTING = "counting"
METHOD_PARTS = frozenset({ESTIMATOR, COUNTING})


class Likeness(IntEnum):
    OTHER = 0
    #: The fingerprints cannot decide; computing some trials again does.
    LIKELY = 1
    SAME = 2


@dataclass(frozen=True)
class Version:
    """`revisions` are those of the built-ins that a part is or uses; the rest is the user's code.

    `reach` hashes the bytecode that a plugin's class reaches, and so holds under one `python`.
    `inputs` hashes the files and objects among its options, and `files` its source files.
    Release 0.1 took another hash than `reach`, which is `first_digest`.
    """

    revisions: dict[str, int]
    reach: str = ""
    python: str = ""
    inputs: dict[str, str] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    first_digest: str = ""

    @property
    def is_users(self) -> bool:
        return bool(self.reach or self.first_digest)

    @property
    def is_outdated(self) -> bool:
        """Whether this release has a later revision of one of its built-ins."""
        return any(number < revision_of(name) for name, number in self.revisions.items())

    def likeness(self, other: "Version") -> Likeness:
        if self._raised != other._raised or not _agree(self.inputs, other.inputs):
            return Likeness.OTHER
        if not self.is_users and not other.is_users:
            return Likeness.SAME
        if self.python != other.python:
            return Likeness.LIKELY if self.has_files_of(other.files) else Likeness.OTHER
        same_files = _agree(self.files, other.files)
        if self.reach and other.reach:
            if self.reach != other.reach:
                return Likeness.OTHER
            # A file that an option names may have been missing in one run.
            same_files = same_files and self.inputs.keys() == other.inputs.keys()
        elif self.first_digest != other.first_digest:
            return Likeness.OTHER
        # No digest sees all code, compiled code for one, so an edit may be more than a comment.
        return Likeness.SAME if same_files else Likeness.LIKELY

    def is_other_code(self, other: "Version") -> bool:
        """For one class under any options, which may bring in other built-ins."""
        if self.reach and other.reach:
            other = replace(other, revisions=self.revisions)
        return self.likeness(other) is Likeness.OTHER

    def has_files_of(self, digests: Mapping[str, str]) -> bool:
        return bool(self.files.keys() & digests.keys()) and _agree(self.files, digests)

    @property
    def _raised(self) -> dict[str, int]:
        return {name: number for name, number in self.revisions.items() if number > 1}


def revision_of(name: str) -> int:
    """Of a built-in class, a rule or the `SIMULATION`. One that this release lacks counts as 0."""
    if name in revisions.COUNTING_REVISIONS:
        return revisions.COUNTING_REVISIONS[name]
    if name == SIMULATION:
        return revisions.CORE_REVISION
    return revisions.BUILT_INS[name].revision if name in revisions.BUILT_INS else 0


def plugin_descriptions(options: dict[str, Any], config: dict[str, Any]) -> dict[str, Any]:
    """The stored description of each plugin of a series, by its part."""
    hardware = {f"hardware.{name}": node for name, node in config["hardware"].items()}
    nodes = {ESTIMATOR: options, **config, **hardware}
    return {part: n for part, n in nodes.items() if isinstance(n, dict) and "_target_" in n}


def of_first_release(header: Mapping[str, Any]) -> dict[str, Version]:
    """The versions in a header of release 0.1, which hashed every module and had no revisions."""
    sources = header["sources"]
    inputs = {name: value for name, value in sources.items() if name.startswith("file: ")}
    files = {
        name: value
        for name, value in sources.items()
        if ": " not in name and name.partition(".")[0] != "exp_radar"
    }
    python = header["versions"]["python"].rpartition(".")[0]
    versions = {SIMULATION: Version({SIMULATION: 1})}
    for part, node in plugin_descriptions(header["options"], header["config"]).items():
        role = f"{part}.{header['estimator']}" if part == ESTIMATOR else part
        target = node["_target_"]
        if digest := sources.get(f"{role.removeprefix('hardware.')}: {target}"):
            versions[part] = Version({}, "", python, inputs, files, digest)
        else:
            versions[part] = Version({target.rpartition(".")[2]: 1})
    return versions


def _agree(one: Mapping[str, str], other: Mapping[str, str]) -> bool:
    return all(one[name] == other[name] for name in one.keys() & other.keys())
