"""What Hydra's documentation teaches, and the SLURM preset."""

import os
import shlex
from pathlib import Path

import pytest
import yaml
from support import QUICK, write, write_estimator

from exp_radar import catalog
from exp_radar.config.composer import Composer


def test_chdir_moves_the_job_and_not_the_store(cli):
    folder = write_estimator("open('note', 'w').close()")
    cli("run", *folder, *QUICK, "estimator=mine", "hydra.job.chdir=true")
    assert cli.csv().estimator.tolist() == ["mine"]
    assert len(list(Path("runs/hydra").glob("*/note"))) == 1


def test_glob_sweeps_a_group():
    jobs = Composer().plan(["estimator=esprit", "noise=glob(*,exclude=[c*,h*,u*])"], True)
    names = [name for name in catalog.files("noise") if name[0] not in "chu"]
    assert [job.config.choices["noise"] for job in jobs] == names


def test_plus_adds_to_a_list_and_tilde_takes_from_it(cli):
    write("mine/experiment/x.yaml", "hardware: coupling\nhardware.coupling.level_db: -9")
    edits = "+hardware=gain_phase", "+hardware=coupling,phase_shifter", "~estimator=ml"
    overrides = ["experiment=x", "estimator=[esprit,ml]", *edits]
    first, second = Composer("mine").plan(overrides, True)
    assert list(first.config.hardware) == ["coupling", "gain_phase"]
    assert list(second.config.hardware) == ["coupling", "gain_phase", "phase_shifter"]
    assert first.config.hardware["coupling"]["level_db"] == -9
    assert list(first.config.estimator) == ["esprit"]
    assert Composer("mine").compose(second.replay).hardware == second.config.hardware


def test_the_plan_is_what_is_launched(cli):
    overrides = [
        *QUICK,
        "study=${now:%S.%f}",
        "seed=${hydra:job.num}",
        "runs_dir=${hydra:runtime.output_dir}",
        "trials=shuffle(1:2)",
        "radar.tx_positions=shuffle([0:7])",
    ]
    composer, launched = Composer(), []
    plan = composer.plan(overrides, True)
    composer.launch(overrides, True, launched.append)
    assert launched == plan
    assert len({job.config.study for job in plan}) == 1
    assert [job.config.seed for job in plan] == [0, 1]
    assert [Path(job.config.runs_dir).parent.parent for job in plan] == [
        Path.cwd() / "runs/hydra"
    ] * 2


@pytest.mark.slow
def test_the_printed_replay_rebuilds_the_same_trial(cli):
    folder = write_estimator("raise RuntimeError(f'saw {observation.pulses.sum()}')")
    write("mine/lab.yaml", "estimator: mine\nseed: ${now:%f}\nsnr_db: −1:1\ntrials: 1")
    overrides = "track=false", "scenario.dod_deg=−9:18:9", "+hardware=gain_phase", "study=1.10"
    messages = cli("run", "-cd", folder[1], "-cn", "lab", *overrides).err.splitlines()
    (index,) = (n for n, line in enumerate(messages) if "exp-radar replay" in line)
    seen = messages[index - 1].partition("saw ")[2]
    assert seen
    assert f"saw {seen}" in cli(*shlex.split(messages[index])[1:], code=1).err


def test_cfg_prints_the_config_and_runs_nothing(cli):
    def shown(*arguments):
        return cli("run", "estimator=esprit", "seed=${trials}", *arguments).out

    job = yaml.safe_load(shown("--cfg", "job", "snr_db=0:5:10", "+hydra.sweeper.params.seed=1"))
    assert (job["snr_db"], job["seed"], "hydra" in job) == ([0, 5, 10], "${trials}", False)
    named = "study=${hydra:job.override_dirname}", "-c", "job", "--resolve", "-p", "study"
    assert shown(*named) == "estimator=esprit,seed=200\n"
    assert shown("-c", "job", "--package", "frontend") == "# @package frontend\nwindow: none\n"
    hydra = yaml.safe_load(shown("--cfg", "hydra", "--resolve"))
    assert list(hydra) == ["hydra"]
    assert hydra["hydra"]["run"]["dir"].startswith("runs/hydra/2")
    assert not Path("runs").exists()


def test_config_name_takes_a_primary_config_of_any_kind(cli):
    def composed(text, *overrides):
        write("mine/lab.yaml", text)
        return Composer("mine", "lab.yaml").compose(overrides)

    extending = composed("defaults: [config, _self_]\nscenario: {power_db: 3}", "scenario=pair")
    assert (extending.choices["scenario"], extending.scenario["power_db"]) == ("pair", 3)
    copied = composed((catalog.BUILT_IN / "config.yaml").read_text().replace("ddma", "tdm"))
    assert copied.choices["code"] == "tdm"
    printed = cli("run", "--cfg", "job", "estimator=ml", "scenario=random", "study=1.10").out
    whole = composed(printed).build_study()
    assert (whole.name, list(whole.estimators), whole.simulator.n_targets) == ("1.10", ["ml"], 3)
    assert composed(printed, "scenario=close").build_study().simulator.n_targets == 2
    assert "did you mean 'lab'" in cli.error("run", "-cd", "mine", "-cn", "labb")
    write("mine/config.yaml", "trials: 3")
    assert "name of the built-in config" in cli.error("run", "-cd", "mine", "-cn", "config")


@pytest.mark.parametrize(
    ("overrides", "flags"),
    [
        ("n_jobs=2,6", ["--cpus-per-task=6"]),
        ("n_jobs=-1", ["--exclusive"]),
    ],
)
def test_slurm_is_asked_for_enough_cores_and_its_refusal_is_shown(
    cli, monkeypatch, overrides, flags
):
    stand_in = '#!/bin/sh\ncp "$1" submitted\necho "sbatch: error: invalid partition" >&2\nexit 1'
    for tool in ("sbatch", "srun"):
        write(f"bin/{tool}", stand_in).chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path('bin').resolve()}{os.pathsep}{os.environ['PATH']}")
    message = cli.error("run", "-m", "hydra/launcher=slurm", *QUICK, *overrides.split())
    assert "error: sbatch refused the jobs: sbatch: error: invalid partition" in message
    words = Path("submitted").read_text().split()
    assert [word for word in words if word.startswith(("--cpus", "--exclusive"))] == flags
