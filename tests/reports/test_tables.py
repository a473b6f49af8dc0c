import re

import pytest
from markdown_it import MarkdownIt
from support import QUICK

from exp_radar.report import digits
from exp_radar.report.frame import Results
from exp_radar.report.panels import default_panels
from exp_radar.report.plain_formats import to_markdown
from exp_radar.report.tables import metric_tables
from exp_radar.results.store import read_study


def markdown_rows(text):
    """The first table's cells, as a Markdown parser sees them."""
    html = MarkdownIt().enable("table").render(text).partition("</table>")[0]
    return [re.findall(r"<t[hd][^>]*>(.*?)</t[hd]>", row) for row in html.split("<tr>")[1:]]


def test_csv_has_a_row_per_configuration_estimator_and_snr(cli, runs):
    table = cli.csv("--runs-dir", runs)
    assert len(table) == 2 * 3 * 2 + 2
    promised = "study estimator snr_db trials failures rmse_deg crb_deg p_resolve seconds_per_trial"
    assert {*promised.split(), "radar.n_pulses"} <= set(table)
    assert ((table.rmse_deg_low < table.rmse_deg) & (table.rmse_deg < table.rmse_deg_high)).all()


def test_the_best_are_bold_with_those_that_they_do_not_beat(cli, runs):
    options = "--x", "radar.n_pulses", "--where", "snr_db=0", "--format", "markdown"
    header, *rows = markdown_rows(cli("report", "pulses", "--runs-dir", runs, *options).out)
    assert header == ["Pulses $Q$", "ESPRIT", "Polyphase", "ML", "CRB"]
    assert [row[0] for row in rows] == ["40", "80"]
    assert ["<strong>" in cell for cell in rows[1][1:4]] == [False, True, True]


def test_failing_on_hard_trials_is_marked_and_wins_nothing(cli, runs, awkward):
    table = cli.csv(awkward, "--runs-dir", runs)
    assert table.rmse_deg[1] < table.rmse_deg[0]
    _, row = markdown_rows(cli("report", awkward, "--runs-dir", runs, "--format", "markdown").out)
    assert [("<strong>" in cell, "†" in cell) for cell in row[1:3]] == [
        (True, False),
        (False, True),
    ]


def test_later_columns_follow_those_that_scripts_know(cli, runs):
    columns = list(cli.csv("--runs-dir", runs))
    later = ["p_success", "p_success_low", "p_success_high", "tolerance_deg"]
    released = ["converged", "resolution_snr_db", "resolution_snr_is_limit", "bound"]
    assert columns[columns.index("converged") :][:8] == [*released, *later]
    assert {"rmse_elevation_deg", "caveats"} < set(columns[columns.index("bound") :])


def test_success_is_judged_at_the_reports_tolerance_and_ranked(runs):
    stored = read_study(runs, "pulses").current
    results = Results.of([(series, series.curve([0], tolerance_deg=0.1)) for series in stored])
    text = to_markdown(metric_tables(default_panels(results)[0], ["p_success"]))
    assert "every error within 0.1°" in text
    assert ["<strong>" in cell for cell in markdown_rows(text)[2][1:]] == [False, True, True]


def test_names_stay_text(cli, runs, awkward):
    assert cli.csv(awkward, "--runs-dir", runs).estimator[0] == f"'{awkward}"
    assert awkward in cli("report", awkward, "--runs-dir", runs).out
    header, _ = markdown_rows(
        cli("report", awkward, "--runs-dir", runs, "--format", "markdown").out
    )
    assert header[1] == awkward.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def test_unlike_configurations_get_their_own_tables(cli, runs):
    text = cli("report", "--runs-dir", runs, "--format", "markdown", "--metric", "bias_deg").out
    captions = re.findall(r"\*\*Bias.*", text)
    assert len(captions) == 3
    assert sum("radar.n_pulses=40" in caption for caption in captions) == 1


def test_studies_can_be_the_steps_of_one_sweep(cli):
    for name, n_rx in (("small", 4), ("large", 12)):
        cli("run", *QUICK, f"study={name}", f"radar.n_rx={n_rx}")
    rows = markdown_rows(cli("report", "--x", "radar.n_rx", "--format", "markdown").out)
    assert [row[0] for row in rows] == ["Receivers $N$", "4", "12"]


def test_whole_curve_figures_use_the_snrs_that_all_methods_have(cli):
    cli("run", *QUICK, "snr_db=[-30,0,10]")
    cli("run", *QUICK, "snr_db=[0,10]", "estimator=propagator")
    overview = cli("report", "--format", "markdown").out.partition("**Over 2 SNRs from 0 to 10")[2]
    _, esprit, propagator = markdown_rows(overview)
    assert esprit[1] == propagator[1]


def test_a_filter_stays_in_captions_and_labels(cli, runs):
    one, other = (
        cli(
            "report",
            "pulses",
            "--runs-dir",
            runs,
            "--where",
            f"radar.n_pulses={q}",
            "--format",
            "latex",
        ).out
        for q in (40, 80)
    )
    assert "Q = 40" in one
    assert not set(re.findall(r"\\label.*", one)) & set(re.findall(r"\\label.*", other))


def test_an_option_on_the_rows_keeps_the_other_estimators_beside_it(cli):
    key = "estimator.parafac.max_iterations"
    cli("run", "-m", *QUICK, "estimator=[esprit,parafac]", f"{key}=1,50")
    header, first, second = markdown_rows(cli("report", "--x", key, "--format", "markdown").out)
    assert header[1:3] == ["ESPRIT", "PARAFAC"]
    column = header.index("ESPRIT")
    assert first[column].split("[")[1] == second[column].split("[")[1]
    assert sorted(cli.csv("--where", f"{key}=50").estimator) == ["esprit", "parafac"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["pulse"], "did you mean 'pulses'"),
        (["--x", "radar.n_pulse"], "did you mean 'radar.n_pulses'"),
        (["--where", "snr_db=3"], "takes the values -10.0, 0.0"),
        (["--metric", "rmse"], "did you mean 'rmse_deg'"),
    ],
)
def test_mistakes(cli, runs, arguments, words):
    assert words in cli.error("report", "--runs-dir", runs, *arguments)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ((0.070312, 0.06881, 0.07185), ("0.0703", "[0.0688, 0.0718]")),
        ((0.070312, 0.0655, 0.0756), ("0.070", "[0.066, 0.076]")),
        ((33.312, 29.1, 38.2), ("33", "[29, 38]")),
        ((2.31e-9, 2.12e-9, 2.52e-9), ("2.31e-09", "[2.12e-09, 2.52e-09]")),
        ((0.12345, float("nan"), float("nan")), ("0.123", "")),
    ],
)
def test_only_meaningful_digits(values, expected):
    assert digits.with_interval(*values) == expected


def test_nearly_all_is_not_rounded_to_all():
    assert digits.proportion(0.9996, 0.9985, 0.9999)[0] == "0.9996"
