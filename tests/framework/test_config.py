import codecs
from pathlib import Path

import pytest
from support import QUICK, write

from exp_radar import catalog
from exp_radar.config.composer import Composer


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("trails=3", "did you mean 'trials'"),
        ("estimator=espirit", "did you mean 'esprit'"),
        ("estimator=null", "exp-radar list"),
        ("noise=[white,clutter]", "takes one name"),
        ("estimator.parafac.tolerence=1", "did you mean 'estimator.parafac.tolerance'"),
        ("estimator=ml estimator.parafac.tolerance=1", "not among those chosen"),
        ("estimator.masked_parafac.readout=eigne", "did you mean 'eigen'"),
        ("radar.n_txx=3", "did you mean 'radar.n_tx'"),
        ("radar.n_tx=1", "at least 2"),
        ("radar.n_tx=4 radar.tx_positions=[0,1]", "has 2 values but radar.n_tx is 4"),
        ("code.offsets=[0,0.5]", "2 values for 8 transmitters"),
        ("scenario.dod_deg=[95,1]", "dod_deg must lie within ±90°"),
        ("scenario.dod_deg=[5,1,3]", "dod_deg has 3, doa_deg has 2"),
        ("scenario.power_db=[0,1,2]", "3 values for 2 targets"),
        ("scenario=random scenario.n_targets=40", "do not fit"),
        ("objective=p_resolve scenario=random scenario.n_targets=1", "two or more targets"),
        ("trials=0", "trials must be at least 1"),
        ("trials=true", "trials cannot be True"),
        ("trials=2.5", "trials"),
        ("snr_db=nan", "finite"),
        ("snr_db=[]", "length of snr_db"),
        ("snr_db=1,2", "add -m"),
        ("snr_db=[1,", "cannot read the override"),
        ("signal=paper code=tdm", "unit-modulus"),
        ("signal=paper estimator=ml", "needs raw pulses"),
        ("study=", "printable"),
        ("-m snr_db=range(0,9,0)", "the sweep of snr_db"),
        ("experiment=tune_als objective=rmse_deg", "direction=minimize"),
        ("-m trials=5,0", "trials must be at least 1"),
        ("snr_db=10:0", "is empty"),
        ("snr_db=0:0:5", "step of zero"),
        ("snr_db=range(5,0)", "is empty"),
        ("snr_db=0:1e-9:1", "above the limit"),
        ("snr_db=[1:6000,1:6000]", "above the limit"),
        ("snr_db=0–10", "snr_db: '0–10' should be a number"),
        ("radar.tx_spacing=1/0", "divides by zero"),
        ("radar.n_pulses=40:40:120", "'radar.n_pulses=40:40:120' is a sweep: add -m"),
        ("scenario.power_db=range(0,20,10)", "add -m"),
        ("study=choice(a,b)", "add -m"),
        ("-m seed=sort(range(1000000000000,0,-1))", "above the limit"),
        ("-m noise=glob(z*)", "the sweep of noise is empty"),
        ("~noise", "a run needs its noise"),
        ("~estimator", "a run needs its estimator"),
        ("~trials", "a run needs trials"),
        ("~hardware=coupling", "it is not chosen"),
        ("--resolve", "need --cfg"),
        ("--cfg job -p radars", "radars is not in the config"),
        ("-m --cfg job seed=0,1", "give one value"),
        ("-cn mine", "add --config-dir"),
        ("trials=100000000", "above the limit"),
        ("radar.n_pulses=30000000", "above the limit"),
        ("radar.n_rx=1000000000", "above the limit"),
        ("signal=waveform radar.pulse_duration_s=1", "above the limit"),
        ("noise=clutter radar.n_pulses=8000", "above the limit"),
        ("-m seed=range(0,1000000000000)", "above the limit"),
        (f"snr_db={'[' * 100}", "nesting"),
        (f"snr_db=[{','.join(map(str, range(1001)))}]", "above the limit"),
    ],
    ids=lambda value: value[:40],
)
def test_a_mistake_is_named_before_anything_runs(cli, overrides, words):
    message = cli.error("run", *overrides.split())
    assert words in message
    assert len(message.splitlines()) <= 2
    assert not Path("runs").exists()


@pytest.mark.slow
@pytest.mark.parametrize("experiment", catalog.files("experiment"))
def test_every_experiment_builds(experiment):
    composer, overrides = Composer(), [f"experiment={experiment}"]
    jobs = composer.plan(overrides, multirun=False)
    if jobs is None:  # its sweeper draws the jobs
        assert experiment.startswith("tune")
    for job in jobs or ():
        assert job.config.build_study().name == experiment


def test_the_papers_studies_have_its_set_up():
    study = Composer().compose(["experiment=paper_resolution"]).build_study()
    settings = study.series["masked_parafac"].settings
    assert (study.trials, study.snr_db[0], study.snr_db[-1], len(study.series)) == (200, -20, 20, 6)
    assert (settings["signal"], settings["scenario.fluctuation"]) == ("paper", "swerling1")
    assert settings["scenario.dod_deg"] == [20, 21]


def test_list_names_every_file(cli):
    write("mine/noise/pink.yaml", "# My own\n_target_: x.Y")
    listing = cli("list", "--config-dir", "mine").out
    assert "pink" in listing
    assert "My own" in listing
    assert all(name in listing for group in catalog.GROUPS for name in catalog.files(group))


EXPERIMENT = "# @package _global_\nstudy: café\nsnr_db: [-.5, 010, 1e1]\ntrials: 7\n"


@pytest.mark.parametrize(
    "content",
    [
        EXPERIMENT.encode(),
        EXPERIMENT.encode("utf-8-sig"),
        EXPERIMENT.encode("utf-16"),
        EXPERIMENT.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + EXPERIMENT.encode("utf-16-be"),
        EXPERIMENT.replace("\n", "\r\n").encode(),
        EXPERIMENT.partition("\n")[2].encode(),
    ],
    ids=["plain", "BOM", "UTF-16", "UTF-16 bare", "UTF-16 BE", "CRLF", "no header"],
)
def test_yaml_as_people_save_it(tmp_path, content):
    folder = tmp_path / "mes études"
    write(folder / "experiment/x.yaml", "").write_bytes(content)
    study = Composer(folder).compose(["experiment=x"]).build_study()
    assert (study.name, study.snr_db, study.trials) == ("café", (-0.5, 10), 7)


BOMB = "a: &a [1,1,1,1,1,1,1,1]\n" + "".join(
    f"{name}: &{name} [{','.join([f'*{last}'] * 8)}]\n"
    for last, name in zip("abcdefghi", "bcdefghij", strict=True)
)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (EXPERIMENT.encode("cp1252"), "line 2: not UTF-8"),
        (b"trials: 3\n\tseed: 1", "line 2"),
        (b"trials: 3\ntrials: 4", "duplicate key"),
        (b"- 1", "not a list"),
        (b"", "is empty"),
        (b"noise: [white, clutter]", "takes one name"),
        (b"estimator: [ml, {parafac: {tolerance: 1}}]", "must list names"),
        (b"defaults: [override /noise: white]\nnoise: clutter", "twice"),
        (b"radar: {n_tx: 4}\nradar.n_tx: 5", "twice"),
        (b"a: " + b"[" * 5000, "nesting"),
        (b"a: &a [*a]", "contains itself"),
        (BOMB.encode(), "number of values"),
        (b"#" * 2**21, "size"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_named_with_the_cause(cli, content, words):
    write("mine/experiment/x.yaml", "").write_bytes(content)
    message = cli.error("run", "--config-dir", "mine", "experiment=x")
    assert "x.yaml" in message
    assert words in message


@pytest.mark.parametrize(
    ("file", "content", "words"),
    [
        ("esprit", "esprit: {_target_: a.B}", "name of the built-in estimator 'esprit'"),
        ("mine", "esprit: {_target_: a.B}", "name of the built-in estimator 'esprit'"),
        ("mine", "_target_: a.B", "nest its content"),
        ("mine", "mine: {_target_: absent.Mine}", "cannot load absent.Mine"),
        ("mine", "mine: {_target_: fractions.Fraction}", "Estimator"),
    ],
)
def test_a_plugins_yaml_is_checked(cli, file, content, words):
    write(f"mine/estimator/{file}.yaml", content)
    assert words in cli.error("run", "--config-dir", "mine", f"estimator={file}")


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("scenario.doppler=[0.2,0]", "outside the code's unambiguous band"),
        ("scenario.doppler=[0.2,0] code.empty_bands=2", "outside the front end's filter"),
        ("radar.tx_spacing=2", "searched within ±14.5°"),
    ],
)
def test_doubtful_settings_run_with_a_warning(cli, overrides, words):
    assert words in cli("run", *QUICK, *overrides.split()).err
    assert cli.csv().trials.tolist() == [8]
