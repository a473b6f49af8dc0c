"""Find the studies in a `runs_dir`, and tell which of their results newer code has replaced."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from exp_radar.errors import require, unknown
from exp_radar.results.code_versions import ESTIMATOR, SIMULATION, Version, plugin_descriptions
from exp_radar.results.folders import entries, faults, read_folder, study_folders
from exp_radar.results.series import Series

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StoredStudy:
    """A point is superseded once its estimator, configuration and SNR have a newer series.

    A series with points of both kinds is in both lists, and shows in each only those of the kind.
    """

    name: str
    current: list[Series]
    superseded: list[Series]
    last_run: float
    #: What in the folder is no sound series.
    problems: list[str]

    def notes(self) -> list[str]:
        """What the default report leaves out or marks."""
        notes = []
        if self.superseded:
            notes.append(
                f"{self.name}: newer code has superseded {_counted(self.superseded)}; "
                "`exp-radar report --superseded` shows what it replaced"
            )
        if older := [series for series in self.current if series.older_code]:
            notes.append(
                f"{self.name}: older code gave {_counted(older)}, marked in the report "
                "until computed again"
            )
        return notes

    def warn_of_damage(self) -> None:
        for problem in (*self.problems, *(f for series in self.current for f in faults(series))):
            log.warning("%s", problem)


def read_series(runs_dir: Path, study: str) -> list[Series]:
    """Every series of a study, the least recently run first. Refuses a newer format."""
    return _read(study_folders(runs_dir, study))[0]


def read_study(runs_dir: Path, name: str) -> StoredStudy:
    return _study(name, *_read(study_folders(runs_dir, name)))


def read_studies(runs_dir: Path, names: list[str]) -> list[StoredStudy]:
    """The named studies, or all if none is named. Warns of whatever is not sound."""
    studies = {name: read_study(runs_dir, name) for name in names}
    if not names or not all(study.current for study in studies.values()):
        found, problems = _read(entries(runs_dir / "trials"))
        by_name = defaultdict(list)
        for series in sorted(found, key=lambda series: series.folder.parent):
            by_name[series.study].append(series)
        studies = {name: _study(name, own, []) for name, own in by_name.items()}
        for problem in problems:
            log.warning("%s", problem)
    studies = {name: study for name, study in studies.items() if study.current}
    require(studies, f"there are no results in {runs_dir}; run a study, or give --runs-dir")
    for name in names:
        if name not in studies:
            raise unknown("study", name, studies)
    wanted = [studies[name] for name in dict.fromkeys(names or studies)]
    for study in wanted:
        study.warn_of_damage()
    if names := _in_several_versions(wanted):
        log.warning("these studies ran different versions of %s", ", ".join(names))
    return wanted


def last_changes(stored: Iterable[Series]) -> dict[tuple[str, str], float]:
    """When each part was last found to give other results under the same version."""
    times: dict[tuple[str, str], float] = defaultdict(float)
    for series in stored:
        for part, time in series.changed.items():
            times[_owner(series, part)] = max(times[_owner(series, part)], time)
    return times


def changed_since_checked(series: Series, changes: dict[tuple[str, str], float]) -> list[str]:
    parts = (ESTIMATOR, SIMULATION)
    return [part for part in parts if changes.get(_owner(series, part), 0) > series.checked]


def _in_several_versions(studies: list[StoredStudy]) -> list[str]:
    """The user's classes whose newest code differs between studies, since each is judged alone."""
    first: dict[Any, Version] = {}
    differing = set()
    for series in (series for study in studies for series in study.current):
        for part, plugin in _plugins(series).items():
            version = series.code[part]
            if part in series.older_code:
                continue
            if version.is_other_code(first.setdefault(plugin, version)):
                differing.add(plugin[-1])
    return sorted(differing)


def _read(folders: Iterable[Path]) -> tuple[list[Series], list[str]]:
    found, problems = [], []
    for folder in folders:
        own, trouble = read_folder(folder)
        found += own
        problems += trouble
    return sorted(found, key=lambda series: series.last_run), problems


def _study(name: str, stored: list[Series], problems: list[str]) -> StoredStudy:
    stored = _with_older_code(sorted(stored, key=lambda series: series.last_run))
    current, superseded = [], []
    taken: dict[str, set[float]] = defaultdict(set)
    for series in sorted(stored, key=lambda s: (not s.older_code, s.last_run), reverse=True):
        levels = frozenset(series.snr_points())
        replaced = levels & taken[series.key]
        taken[series.key] |= levels
        if levels - replaced:
            current.append(replace(series, hidden_snrs=replaced))
        if replaced:
            superseded.append(replace(series, hidden_snrs=levels - replaced))
    last_run = max((series.last_run for series in stored), default=0.0)
    return StoredStudy(name, current[::-1], superseded[::-1], last_run, problems)


def _with_older_code(stored: list[Series]) -> list[Series]:
    """Built-ins are judged by this release, and a user's plugin by the study's last run of it."""
    runs: dict[Any, list[Series]] = defaultdict(list)
    for series in stored:
        for plugin in _plugins(series).values():
            runs[plugin].append(series)
    changes, marked = last_changes(stored), []
    for series in stored:
        older = {part for part, version in series.code.items() if version.is_outdated}
        older.update(changed_since_checked(series, changes))
        for part, plugin in _plugins(series).items():
            if _is_older(series.code[part], part, runs[plugin]):
                older.add(part)
        marked.append(replace(series, older_code=tuple(sorted(older))))
    return marked


def _is_older(version: Version, part: str, runs: list[Series]) -> bool:
    """`runs` are the series of this plugin, the newest last."""
    newest = runs[-1].code[part]
    if version.is_other_code(newest):
        return True
    if version.reach or not version.files or version.has_files_of(newest.files):
        return False
    # Release 0.1's digest misses code such as `__init__`. Its files count as edited, unless a
    # series that began with them has passed the spot check under the newest code.
    return not any(
        series.code[part].reach == newest.reach != "" and version.has_files_of(series.sources)
        for series in runs
    )


def _plugins(series: Series) -> dict[str, Any]:
    """The user's plugins, each known by its class and by the name that it was chosen under."""
    return {
        part: (*_owner(series, part), node.get("_name_"), node["_target_"])
        for part, node in plugin_descriptions(series.options, series.config).items()
        if series.code[part].is_users
    }


def _owner(series: Series, part: str) -> tuple[str, str]:
    return part, series.estimator if part == ESTIMATOR else ""


def _counted(many: list[Series]) -> str:
    names = ", ".join(sorted({series.estimator for series in many}))
    return f"{len(many)} result{'s' * (len(many) > 1)} of {names}"
