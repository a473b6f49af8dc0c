import re
import subprocess
from pathlib import Path

import pytest
from support import ROOT, tool

PLUGINS = ("--config-dir", ROOT / "examples" / "my_plugins")
DOCUMENT = r"""
\documentclass[journal]{IEEEtran}
\usepackage{booktabs,graphicx}
\newcommand{\report}[1]{\graphicspath{{#1/}}\input{#1/tables}\input{#1/figures}\clearpage}
\begin{document}
See Fig.~\ref{fig:chirps}.
\report{mine} Text. \report{awkward} Text. \report{wide}
\end{document}
"""


def output(*command):
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    return done.stdout


def drawn(folder):
    assert len([*Path(folder).glob("*.png")]) == len([*Path(folder).glob("*.pdf")])
    return {path.stem for path in Path(folder).glob("*.pdf")}


def test_a_plugin_goes_through_a_sweep_to_a_page_of_ieeetran(cli, runs, awkward):
    pdflatex, pdffonts, pdfinfo, pdftotext = map(
        tool, ("pdflatex", "pdffonts", "pdfinfo", "pdftotext")
    )
    if subprocess.run([tool("kpsewhich"), "IEEEtran.cls"], capture_output=True).returncode:
        pytest.skip("IEEEtran.cls is not installed")

    sweep = "estimator=[clean,esprit] radar.n_pulses=32,64 code=ddma,hadamard snr_db=0 trials=6"
    cli("run", "-m", *PLUGINS, *sweep.split(), "scenario.doa_deg=[-15.2,20.1]", "track=false")
    choices = "--x radar.n_pulses --hue code --metric rmse_deg --metric p90_error_deg"
    style = ROOT / "examples" / "paper_style.yaml"
    done = cli("report", *PLUGINS, *choices.split(), "--style", style, "--out", "mine")
    assert "warning" not in done.err
    assert drawn("mine") == {"rmse_deg", "rmse", "p90_error_deg"}

    done = cli("report", awkward, "--runs-dir", runs, "--out", "awkward")
    usual = {"rmse", "resolution", "runtime", "estimates", "scatter", "distribution"}
    assert drawn("awkward") == usual
    assert "† For dropping: some" in Path("awkward/figures.tex").read_text().replace(
        r"$\dagger$", "†"
    )

    Path("wide.yaml").write_text("columns: 2")
    choices = "--metric heatmap --style wide.yaml --out wide"
    cli("report", "pulses", "--runs-dir", runs, *choices.split())
    assert drawn("wide") == {"heatmap"}
    assert r"\begin{figure*}" in Path("wide/figures.tex").read_text()

    for path in Path().glob("*/*.pdf"):
        width_pt = "515.52" if path.parent.name == "wide" else "252"
        assert f"Page size:       {width_pt} x" in output(pdfinfo, path)
        fonts = output(pdffonts, path).splitlines()[2:]
        assert fonts
        assert all("TrueType" in font and font.split()[-5] == "yes" for font in fonts)

    Path("paper.tex").write_text(DOCUMENT)
    for _ in range(2):
        log = output(pdflatex, "-interaction=nonstopmode", "-halt-on-error", "paper.tex")
    for complaint in ("Overfull", "multiply defined", "too large", "undefined"):
        assert complaint not in log
    pages = [re.sub(r"\s", "", page) for page in output(pdftotext, "paper.pdf", "-").split("\f")]
    mine = "".join(page for page in pages if "Proposed" in page)
    for words in (
        "SeeFig.1.",
        "RMSEINDEGREES",
        "numberofchirpsNc",
        "ESPRIT[12],Walsh",
        "RMSE(dBre1°)",
    ):
        assert words in mine
    assert not re.search(r"esprit|(?i:clean|n_?pulses|hadamard)|\$", mine)
    assert "=50%a" in "".join(pages)
