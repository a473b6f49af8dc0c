"""Cut results into panels: the rows that can share one table or one figure."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from exp_radar.errors import require
from exp_radar.report.frame import ABSENT, Results, sort_key, spelt
from exp_radar.report.styles import Style
from exp_radar.results.files import digest, file_name


@dataclass(frozen=True)
class Panel:
    """Rows that differ only in `method` and along `axes`, so that nothing is ever averaged.

    `title` holds the settings that tell this panel from the others.
    """

    results: Results
    frame: pd.DataFrame
    axes: tuple[str, ...]
    title: str
    style: Style = field(default_factory=Style)

    @property
    def x(self) -> str:
        return self.axes[0]

    @property
    def name(self) -> str:
        """Unique among the panels of any report, for LaTeX labels."""
        study = self.frame.study.iloc[0]
        title = self.title.removeprefix(f"study={study}")
        return " ".join(filter(None, [study, title, *self.results.conditions]))

    @property
    def file_stem(self) -> str:
        return file_name(self.title.replace("=-", "=minus")) if self.title else ""

    @property
    def methods(self) -> list[str]:
        return self.style.ordered(self.frame.method)

    def values(self, key: str) -> list[Any]:
        return sorted(set(self.frame[key]), key=sort_key)

    def at(self, value: Any) -> pd.DataFrame:
        return self.frame[self.frame[self.x] == value]

    def description(self) -> str:
        """The set-up in a sentence."""
        frame = self.frame
        shown = ["signal", "scenario", "scenario.fluctuation", "code", "noise"]
        shown += [key for key in ("hardware", "frontend.window") if (frame[key] != "none").any()]
        words = {"radar.n_tx": "M", "radar.n_rx": "N", "radar.n_pulses": "Q", "snr_db": "SNR (dB)"}
        parts = [
            f"{words.get(key, key.removeprefix('scenario.'))} = {spelt(frame[key].iloc[0])}"
            for key in (*shown, *words)
            if key in frame and frame[key].nunique() == 1 and frame[key].iloc[0] != ABSENT
            if f", {key}=" not in f", {self.title}"
        ]
        filters = [
            c
            for c in self.results.conditions
            if c.partition("=")[0] not in (*shown, *words, *self.axes, "estimator")
        ]
        fewest, most = frame.trials.min(), frame.trials.max()
        parts.append(f"{fewest:,} trials" if fewest == most else f"{fewest:,} to {most:,} trials")
        return ", ".join(filter(None, [self.title, *filters, *parts]))

    @property
    def has_resolution(self) -> bool:
        """False where every scene has one target."""
        return bool(self.frame.p_resolve.notna().any())

    def bound_name(self, rows: pd.DataFrame) -> str:
        """The title of the column or curve that shows these rows' bound."""
        many = [self.results.series[name] for name in rows.series]
        kinds = {series.bound_kind for series in many}
        words = [kinds.pop()] if len(kinds) == 1 else []
        words += ["reference"] * all(series.bound_caveats for series in many)
        return f"CRB ({', '.join(filter(None, words))})" if any(words) else "CRB"

    def bound_notes(self, rows: pd.DataFrame) -> list[str]:
        """Which bound these rows show, wherever it is not the plain one."""
        kinds = np.array([self.results.series[name].bound_kind for name in rows.series])
        notes = []
        for kind in filter(None, dict.fromkeys(kinds)):
            where = ", ".join(map(spelt, dict.fromkeys(rows[self.x][kinds == kind])))
            scope = "The" if (kinds == kind).all() else f"For {axis_title(self.x)} = {where}, the"
            notes.append(f"{scope} CRB is the {kind} bound.")
        return notes


def axis_title(key: str) -> str:
    return "SNR (dB)" if key == "snr_db" else key


def default_panels(results: Results, n_axes: int = 1, style: Style | None = None) -> list[Panel]:
    """Each study apart, along SNR and then its swept keys; a study with too few axes has none."""
    panels = []
    for name, frame in results.frame.groupby("study", sort=False):
        study = results.select(frame)
        axes = (varying_axes(study) or ["snr_db"])[:n_axes]
        if len(axes) == n_axes:
            prefix = f"study={name}" if len(frame) < len(results.frame) else ""
            panels += split(study, axes, prefix, style)
    return panels


def varying_axes(results: Results) -> list[str]:
    """SNR and the independently swept keys, where they take several values."""
    snr = ["snr_db"] if results.frame.snr_db.nunique() > 1 else []
    swept = [key for key in results.swept if key != "code_version"]
    swept = distinguishing(results.frame, swept, within=["estimator"])
    return [*snr, *sorted(swept, key=lambda key: -results.frame[key].nunique())]


def split(
    results: Results, axes: list[str], prefix: str = "", style: Style | None = None
) -> list[Panel]:
    frame, owners = results.frame.copy(), results.option_owners
    for key in axes:
        results.check_key(key)
    require(len(set(axes)) == len(axes), "--x and --y must differ")
    # A plugin's name stands for its options, and studies may be the steps of one sweep.
    implied = [
        key
        for key in ("study", *results.swept)
        if any(key.startswith(f"{axis}.") or (key == "study" and axis != "snr_db") for axis in axes)
    ]
    apart = [k for k in ("study", *results.swept, "snr_db") if k not in (*axes, *implied)]
    options = [key for key in apart if key in owners or key == "code_version"]
    apart = [key for key in apart if key not in options]
    apart += distinguishing(frame, implied, within=[*axes, *apart, *options, "estimator"])
    frame["method"] = [_method(row, options) for _, row in frame.iterrows()]

    frame["data_version"] = _data_versions(results, axes)
    apart += ["data_version"] * (frame.data_version.nunique() > 1)

    named = distinguishing(frame, apart, within=[])
    panels = []
    for _, rows in frame.groupby(apart, sort=False) if apart else [(None, frame)]:
        first = rows.iloc[0]
        labels = [f"{key}={spelt(first[key])}" for key in named if first[key] != ABSENT]
        rows = _set_older_methods_apart(results, rows)
        for key in set(axes) & owners.keys():
            rows = _repeat_along(rows, key, owners[key])
        title = ", ".join(filter(None, [prefix, *labels]))
        panels.append(Panel(results, rows, tuple(axes), title, style or Style()))
    return panels


def distinguishing(frame: pd.DataFrame, keys: list[str], within: list[str]) -> list[str]:
    """Those of `keys` that tell apart rows which `within` and the earlier keys do not."""

    def count(columns: list[str]) -> int:
        return len(frame[columns].drop_duplicates()) if columns else 1

    chosen: list[str] = []
    for key in (key for key in keys if key not in within):
        if count([*within, *chosen, key]) > count([*within, *chosen]):
            chosen.append(key)
    return chosen


def _method(row: Any, options: list[str]) -> str:
    prefix = f"estimator.{row['estimator']}."
    parts = [
        f"{key.removeprefix(prefix)}={spelt(row[key])}" for key in options if row[key] != ABSENT
    ]
    return f"{row['estimator']} ({', '.join(parts)})" if parts else row["estimator"]


def _data_versions(results: Results, axes: list[str]) -> list[str]:
    """For each row, what keeps trials of older code out of the newer code's panels.

    A plugin on an axis is meant to differ from row to row, so its older code may stay, marked,
    as long as its configuration has no other version.
    """
    many = [results.series[name] for name in results.frame.series]
    versions: dict[str, set[str]] = {}
    for series in many:
        versions.setdefault(digest(series.config), set()).add(series.data_version)
    labels = []
    for series in many:
        older_groups = {part.partition(".")[0] for part in series.older_code} - {"estimator"}
        may_stay = older_groups <= set(axes) and len(versions[digest(series.config)]) == 1
        labels.append(ABSENT if may_stay else series.data_version)
    return labels


def _set_older_methods_apart(results: Results, rows: pd.DataFrame) -> pd.DataFrame:
    """Where a method was run by several versions of its code, each is a method of its own."""
    many = [results.series[name] for name in rows.series]
    older = [series.code_version if "estimator" in series.older_code else "" for series in many]
    versions: dict[str, set[str]] = {}
    for method, version in zip(rows.method, older, strict=True):
        versions.setdefault(method, set()).add(version)
    names = []
    for method, version in zip(rows.method, older, strict=True):
        if version and len(versions[method]) > 1:
            several = len(versions[method] - {""}) > 1
            names.append(
                f"{method} (older code {version})" if several else f"{method} (older code)"
            )
        else:
            names.append(method)
    return rows.assign(method=names)


def _repeat_along(rows: pd.DataFrame, option: str, owner: str) -> pd.DataFrame:
    """Other estimators do not depend on one's option: they stand beside each of its values."""
    own, others = rows[rows.estimator == owner], rows[rows.estimator != owner]
    copies = [others.assign(**{option: value}) for value in dict.fromkeys(own[option])]
    return pd.concat([own, *copies]).sort_index(kind="stable") if copies else rows
