"""A colleague's module of the same name is never run in place of the user's."""

import sys
from pathlib import Path

import pytest
from support import write, write_estimator

from exp_radar import InputError, run_study


def bias(folder, **settings):
    settings = {"estimator": "mine", "trials": 2, "snr_db": 30, "track": False} | settings
    return round(run_study(config_dir=folder, **settings).rmse_dod_deg[0])


def write_folder(folder, bias_deg):
    body = "import my_helper\nfound.dod_deg[:] += my_helper.BIAS + OWN"
    write_estimator(body, folder, header=f"OWN = {bias_deg}")
    write(f"{folder}/my_helper.py", f"BIAS = {10 * bias_deg}")


def test_each_config_folder_runs_its_own_code(cli):
    write_folder("mine", 1)
    write_folder("theirs", 2)
    assert bias("mine") == 11
    first = sys.modules["my_module"]
    assert bias("theirs") == 22
    assert bias("mine", seed=1) == 11
    assert sys.modules["my_module"] is first
    write("bare/estimator/mine.yaml", "mine: {_target_: my_module.Mine}")
    with pytest.raises(InputError, match="cannot load my_module"):
        bias("bare")


def test_the_config_folder_comes_before_the_working_folder(cli):
    write_folder(".", 2)
    write_folder("mine", 1)
    assert bias(None, estimator={"mine": {"_target_": "my_module.Mine"}}) == 22
    assert bias("mine") == 11


@pytest.mark.slow
@pytest.mark.parametrize("module", ["my_module", "my_helper"])
def test_a_namesake_that_python_prefers_is_refused(cli, module):
    write_folder("mine", 1)
    write(f"{module}.py", "raise SystemExit('the wrong one')")
    sys.path.insert(0, "")  # as in a notebook
    with pytest.raises(InputError, match=f"{module}.py is hidden by another '{module}'"):
        bias("mine")
    Path(f"{module}.py").write_bytes(Path(f"mine/{module}.py").read_bytes())
    assert bias("mine") == 11
