import signal
import socket

import psutil
import pytest
from playwright.sync_api import sync_playwright
from support import COMMAND, QUICK, is_listening, process, tool

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def open_first_chart(page, url, n_curves):
    """Its x title and scale, and its curves by name and metric."""
    page.goto("about:blank")  # or the old page's chart could be read
    page.goto(url)
    chart = page.locator(".js-plotly-plot").first
    chart.locator(".scatterlayer path.js-line").nth(n_curves - 1).wait_for(state="attached")
    box = chart.bounding_box()
    assert min(box["width"], box["height"]) > 380  # an open side panel leaves far less
    traces = chart.evaluate("plot => plot.data.map(t => [t.name, t.metricKey, t.x, t.y])")
    curves = {(name, metric): (x, y) for name, metric, x, y in traces}
    assert all(curves[name, metric] == (x, y) for name, metric, x, y in traces)  # none is smoothed
    scale = chart.evaluate("plot => plot.layout.yaxis.type")
    return chart.locator(".xtitle").text_content(), scale, curves


def curves_of(table, x, metric):
    def curve(estimator, column):
        rows = table[table.estimator == estimator]
        return rows[x].tolist(), pytest.approx(rows[column].tolist())

    return {
        ("Unitary ESPRIT", metric): curve("unitary_esprit", "rmse_deg"),
        ("Polyphase", metric): curve("polyphase", "rmse_deg"),
        ("CRB", metric): curve("polyphase", "crb_deg"),
    }


def test_the_printed_urls_open_on_the_curves_of_a_sweep_and_of_an_snr_study(cli, undrawn):
    chromium = tool("chromium", "chromium-browser", "google-chrome")
    methods = "estimator=[unitary_esprit,polyphase]", "trials=10"
    cli("run", "study=levels", *methods, "snr_db=[-5,0,2.5]")
    cli("run", "-m", "study=sweep", *methods, "snr_db=0", "radar.n_pulses=40,64,128")
    levels, sweep = cli.csv("levels"), cli.csv("sweep")
    with process(*COMMAND, "ui", "--port", 0) as server, sync_playwright() as playwright:
        (url, latest), (levels_url, _) = (server.stdout.readline().split() for _ in range(2))
        assert latest == "sweep"
        runs_url = next(line for line in server.stderr if "runs of levels" in line).split()[-1]
        (listener,) = (
            c for c in psutil.Process(server.pid).net_connections() if c.status == "LISTEN"
        )
        assert url.startswith(f"http://127.0.0.1:{listener.laddr.port}/")
        assert listener.laddr.ip == "127.0.0.1"

        page = playwright.chromium.launch(executable_path=chromium, args=OFFLINE).new_page()
        page.set_default_timeout(90_000)
        page.set_viewport_size({"width": 1600, "height": 1000})
        expected = curves_of(sweep, "radar.n_pulses", "RMSE in deg")
        assert open_first_chart(page, url, 3) == ("Pulses Q", "log", expected)
        expected = curves_of(levels, "snr_db", "RMSE in deg")
        assert open_first_chart(page, levels_url, 3) == ("SNR in dB", "log", expected)
        *_, of_runs = open_first_chart(page, runs_url, 4)
        assert of_runs["polyphase", "rmse_deg"] == expected["Polyphase", "RMSE in deg"]
        assert of_runs["polyphase", "crb_deg"] == expected["CRB", "RMSE in deg"]

        server.send_signal(signal.SIGTERM)
        assert server.wait(30) == 0
        assert "Traceback" not in (said := server.stderr.read()), said
        assert not is_listening(listener.laddr.port)


def test_an_empty_store_and_a_busy_port_are_explained(cli):
    assert "no results in runs" in cli.error("ui")
    cli("run", *QUICK)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "already in use" in cli.error("ui", "--port", taken.getsockname()[1])
