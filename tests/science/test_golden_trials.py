"""A built-in's results change with its revision, and only with it."""

import golden_trials as golden
import numpy as np
import pytest
import yaml

from exp_radar import catalog
from exp_radar.results.revisions import BUILT_INS, COUNTING_REVISIONS


def agree(one, other):
    # An iteration may stop a step sooner on another CPU.
    return one.shape == other.shape and np.allclose(one, other, 1e-6, 1e-5, equal_nan=True)


@pytest.mark.parametrize("case", golden.CASES)
def test_a_seed_gives_the_recorded_trials(case):
    recorded, study = golden.load(), golden.study_of(case)
    for name, series in study.series.items():
        key = case, name, golden.revisions_of(series)
        assert key in recorded, "a new case or revision: run `python tests/golden_trials.py`"
        assert agree(golden.computed(study, name), recorded[key]), (
            f"{name} gives other trials: undo that, or raise a revision in results/revisions.py"
        )


def test_no_revision_rose_without_a_change():
    recorded = golden.load()
    for name, entry in BUILT_INS.items():
        for revision in range(2, entry.revision + 1):
            now, before = f"{name} {revision},", f"{name} {revision - 1},"
            earlier = {key: (*key[:2], f"{key[2]},".replace(now, before)[:-1]) for key in recorded}
            pairs = [(key, old) for key, old in earlier.items() if old != key and old in recorded]
            assert any(not agree(recorded[key], recorded[old]) for key, old in pairs), now


def test_every_built_in_has_a_revision_and_golden_trials():
    offered = set()
    for group in catalog.PLUGIN_GROUPS:
        for name, path in catalog.files(group).items():
            node = yaml.safe_load(path.read_text(encoding="utf-8"))
            if node := node.get(name, node):
                offered.add(node["_target_"].rpartition(".")[2])
    covered = {part.split()[0] for *_, revisions in golden.load() for part in revisions.split(", ")}
    assert offered == BUILT_INS.keys() == covered - {"simulation", *COUNTING_REVISIONS}
    assert covered >= COUNTING_REVISIONS.keys()
