"""A replayed trial's spatial spectra and convergence."""

from pathlib import Path

import numpy as np
import pytest
from support import write

from exp_radar.report import canvas

PLUGIN = """
from dataclasses import dataclass
import numpy as np
from exp_radar.estimators import Esprit

@dataclass(frozen=True)
class Mine(Esprit):
    fault: str = ""

    def spatial_spectrum(self, observation, n_targets, angles_deg):
        # Bartlett's beamformer on the receivers, times a known slope in the first angle.
        positions = np.arange(observation.radar.n_rx) / 2
        steering = np.exp(-2j * np.pi * np.outer(np.sin(np.radians(angles_deg[-1])), positions))
        power = (abs(steering.conj() @ observation.pulses) ** 2).sum(axis=1)
        if len(angles_deg) == 2:
            power *= 10 ** (-abs(angles_deg[0] - 40) / 50)
        return eval(self.fault or "power")

    def cost_by_iteration(self, observation, n_targets):
        return [1, 0.1, 0.01] if self.fault != "power[1:]" else [[1, 2]]
"""
ONE_TARGET = "scenario.dod_deg=40", "scenario.doa_deg=-20", "scenario.doppler=0.02"
REPLAY = "replay", "--config-dir", "mine", "--trial", 0, "--snr-db", 30, *ONE_TARGET
FAULTS = {
    "1 / 0": "ZeroDivisionError",
    "10 * np.log10(power / power.max())": "give powers, and not dB",
    "power * np.nan": "not finite",
    "power + 0j": "real numbers, not complex128",
    "power[1:]": "a power for each point",
    "0 * power": "no power in any direction",
}


@pytest.fixture
def figures(cli, monkeypatch):
    """The figures that a command saves, by name."""
    write("mine/my_module.py", PLUGIN)
    write("mine/estimator/mine.yaml", "mine: {_target_: my_module.Mine}")
    saved = {}
    monkeypatch.setattr(canvas, "save", lambda figure, stem: saved.update({stem.name: figure}))
    return saved


def test_two_angles_give_a_map_on_the_grid_that_the_style_asks_for(cli, figures):
    write("style.yaml", "{methods: {mine: Proposed}, axes: {dod_deg: {limits: [30, 60]}}}")
    cli(*REPLAY, "estimator=[mine,propagator]", "--plot", "out", "--style", "style.yaml")
    axes = figures["spectrum"].axes[0]
    assert (axes.get_title(), axes.get_xlabel()) == ("Proposed", "DOD (deg)")
    levels_db = axes.collections[0].get_array()
    row, column = np.unravel_index(levels_db.argmax(), levels_db.shape)
    centre = axes.collections[0].get_coordinates()[row : row + 2, column : column + 2].mean((0, 1))
    assert centre.tolist() == pytest.approx([40, -20])
    assert levels_db[row, [0, -1]].tolist() == pytest.approx([-2, -4])
    assert axes.lines[0].get_xydata().tolist() == [[40, -20]]
    (line,) = figures["convergence"].axes[0].lines
    assert line.get_xydata().tolist() == [[0, 1], [1, 0.1], [2, 0.01]]


def test_one_angle_gives_curves_and_each_faulty_hook_is_named(cli, figures):
    entries = [f"m{n}: {{_target_: my_module.Mine, fault: '{f}'}}" for n, f in enumerate(FAULTS)]
    write("mine/estimator/faulty.yaml", "\n".join(entries))
    radar = "radar.geometry=monostatic"
    said = cli(*REPLAY, radar, "estimator=[mine,faulty,esprit]", "--plot", "out", code=1).err
    for number, cause in enumerate(FAULTS.values()):
        assert cause in said.split(f"spatial_spectrum of m{number} is left out: ")[1].split("\n")[0]
    assert "cost_by_iteration of m4 is left out" in said
    assert "no spatial_spectrum from esprit" in said
    curve, truth = figures["spectrum"].axes[0].lines
    assert curve.get_xydata()[curve.get_ydata().argmax()] == pytest.approx([-20, 0], abs=0.06)
    assert truth.get_xdata()[0] == -20


@pytest.mark.slow
def test_a_passive_arrays_spectrum_is_written_one_column_wide(cli):
    passive = "radar.n_tx=1", "signal=orthogonal", "scenario.fluctuation=swerling2"
    cli("replay", "--trial", 0, "--snr-db", 10, *passive, "estimator=music", "--plot", "out")
    assert sorted(path.name for path in Path("out").iterdir()) == ["spectrum.pdf", "spectrum.png"]
    assert b"/MediaBox [ 0 0 252 " in Path("out/spectrum.pdf").read_bytes()
    assert "is a file" in cli.error("replay", "--trial", 0, "--plot", "out/spectrum.pdf")
    assert "--plot DIR" in cli.error("replay", "--trial", 0, "--style", "style.yaml")
