"""A metric of the user's own, from its file or object to every table."""

from pathlib import Path

import numpy as np
import pytest
from support import QUICK, ROOT, write

from exp_radar import InputError, Metric, run_study
from exp_radar.config.metric_files import find_metrics
from exp_radar.metrics.metric import NamedMetric
from exp_radar.metrics.metric_contract import metric_problems
from exp_radar.report import names
from exp_radar.report.frame import Results
from exp_radar.report.panels import default_panels
from exp_radar.report.plain_formats import to_markdown
from exp_radar.report.tables import metric_tables
from exp_radar.results.store import read_study

EXAMPLE = ROOT / "examples" / "my_plugins"


class Of(Metric):
    title = "Cost in $ & %"

    def __init__(self, function):
        self.function = function

    def compute(self, rows):
        return self.function(rows)


def rms(rows):
    return np.sqrt(np.nanmean(rows.errors_deg**2))


def results_with(runs, study, **functions):
    curves = [(series, series.curve()) for series in read_study(runs, study).current]
    return Results.of(curves, metrics=find_metrics(None, {n: Of(f) for n, f in functions.items()}))


def test_a_file_is_listed_and_needs_no_new_run(cli):
    assert "p90_error_deg" in cli("list", "-cd", EXAMPLE).out.partition("metric=")[2]
    cli("run", *QUICK)
    outcome = cli(
        "run", "-cd", EXAMPLE, *QUICK, "metric=p90_error_deg", "metric.p90_error_deg.share=1"
    )
    assert "nothing to compute" in outcome.err
    (series,) = read_study(Path("runs"), "default").current
    assert "100% error (deg)" in outcome.out
    stored = cli.csv("--config-dir", EXAMPLE).p90_error_deg[0]
    assert stored == pytest.approx(np.sort(np.abs(series.rows(0).errors_deg), axis=None)[28])
    assert f"{np.abs(series.rows(0).errors_deg).max():.3f}" in outcome.out


def test_an_object_is_the_last_column(cli):
    table = run_study(*QUICK, "snr_db=[0,10]", metric=Of(rms))
    assert table.columns[-1] == "of"
    assert table.of.tolist() == pytest.approx(table.rmse_deg.tolist())


def test_a_table_has_its_title_interval_and_caveats(runs, awkward):
    results = results_with(runs, awkward, own=lambda rows: (-1.5, -1.75, -1.25))
    assert results.table().own_low.tolist() == [-1.75, -1.75]
    text = to_markdown(metric_tables(default_panels(results)[0]))
    assert "**Cost in \\$ \\& %: " in text
    assert "| -1.50 [-1.75, -1.25] | -1.50† [-1.75, -1.25] |" in text


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda rows: 1 / 0, "ZeroDivisionError"),
        (lambda rows: exit(3), "SystemExit"),
        (lambda rows: rows.errors_deg, "an array of shape (60, 2, 2)"),
        (lambda rows: print("chatter"), "not None"),
        (lambda rows: "0.5", "not '0.5'"),
        (lambda rows: 1j, "not 1j"),
        (lambda rows: [[1], [1, 2]], "metric bad"),
        (lambda rows: (0.1, 0.2, 0.3), "not (value, low, high)"),
        (lambda rows: rows.doa_deg.fill(0), "not None"),
    ],
)
def test_a_fault_is_named_once_and_costs_nothing_else(
    runs, awkward, caplog, capsys, function, words
):
    table = results_with(runs, awkward, bad=function, good=rms).table()
    (message,) = caplog.messages
    assert message.startswith("metric bad: ")
    assert words in message
    assert table.bad.isna().all()
    assert table.good.tolist() == pytest.approx(table.rmse_deg.tolist())
    assert capsys.readouterr().out == ""


def test_a_name_cannot_take_anothers_column_or_file(runs, awkward):
    (panel,) = default_panels(results_with(runs, awkward))
    for name in (*panel.frame, *names.FIGURES, "a_low", "a/b", "x" * 61):
        with pytest.raises(InputError, match="name"):
            NamedMetric(name, Of(rms))


def test_a_broken_file_is_left_out_unless_it_is_asked_for(cli, caplog):
    write("mine/metric/lost.yaml", "lost: {_target_: nowhere.Lost}")
    assert find_metrics("mine", ["rmse_deg"]) == []
    assert "leaving out the metric lost" in caplog.text
    with pytest.raises(InputError, match=r"cannot load nowhere\.Lost"):
        find_metrics("mine", ["lost"])


def test_options_cannot_be_swept_under_one_name(cli):
    sweep = "metric=p90_error_deg", "metric.p90_error_deg.share=0.5,0.9"
    assert "cannot be swept" in cli.error("run", "-m", "-cd", EXAMPLE, *QUICK, *sweep)


@pytest.mark.parametrize(
    ("function", "failing"),
    [
        (lambda rows: rows.seconds.max(), []),
        (lambda rows: np.nan, ["a number"]),
        (lambda rows: rows.doa_deg[0, 1], ["one target"]),
        (lambda rows: rows.seconds[~rows.failed].max(), ["failed trials"]),
        (lambda rows: np.random.default_rng().random(), ["repeatability"]),
    ],
)
def test_the_contract(function, failing):
    assert [check for check, problem in metric_problems(Of(function)).items() if problem] == failing
