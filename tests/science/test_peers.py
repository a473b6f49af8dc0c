"""The baselines against other people's code and figures, and against their literal recipes."""

import runpy

import numpy as np
import pytest
from support import ROOT

from exp_radar import Observation, Radar
from exp_radar import estimators as e
from exp_radar.simulation.scenarios import Fixed
from exp_radar.simulation.signals import Orthogonal
from exp_radar.simulation.simulator import Simulator

PUBLISHED = runpy.run_path(str(ROOT / "analysis" / "published.py"))
SOURCES = Fixed((-20, 31, 5), (-32, 8, 19), 0, fluctuation="swerling2")
FINE_DEG = np.arange(-60, 60, 0.005)
ONE_METRE_HZ = 3e8


def batch_of(count=3, **radar):
    simulator = Simulator(Radar(**radar, n_pulses=40), SOURCES, signal=Orthogonal())
    return simulator.simulate(range(count), 3)[1]


@pytest.mark.filterwarnings("ignore:the matrix subclass")
def test_doa_py_gives_the_same_on_the_same_snapshots():
    from doa_py import algorithm, arrays

    batch, theirs = batch_of(n_tx=1), (arrays.UniformLinearArray(m=10, dd=0.5), ONE_METRE_HZ)
    for channels in batch.channels:
        # Its covariance takes the mean out first.
        y = channels[0] - channels[0].mean(axis=1, keepdims=True)
        trial = Observation(batch.radar, channels=y[None])
        roots = np.sort(e.RootMusic().estimate(trial, 3).doa_deg)
        np.testing.assert_allclose(roots, algorithm.root_music(y, 3, *theirs), atol=1e-8)
        pursued = np.sort(e.Omp().estimate(trial, 3).doa_deg)
        np.testing.assert_allclose(pursued, algorithm.omp(y, 3, *theirs, FINE_DEG), atol=0.005)
        grid = FINE_DEG[::100]
        spectrum = e.Music().spatial_spectrum(trial, 3, grid[None])
        np.testing.assert_allclose(spectrum / 10, algorithm.music(y, 3, *theirs, grid))
        spectrum = e.Music(subarrays=3, forward_backward=True).spatial_spectrum(
            trial, 3, grid[None]
        )
        np.testing.assert_allclose(spectrum / 8, algorithm.smoothed_music(y, 3, *theirs, grid, 8))


@pytest.mark.parametrize(
    ("method", "theirs"),
    [
        (e.Capon(), [[-31.93281, 8.10696, 19.25529], [-32.078, 7.52009, 19.17632]]),
        (
            e.Capon(subarrays=3, forward_backward=True),
            [[-32.03114, 8.64477, 19.02393], [-32.113, 7.52756, 18.58735]],
        ),
    ],
)
def test_capon_gives_what_doatools_gave_on_these_snapshots(method, theirs):
    """From `MVDRBeamformer` and `spatial_smooth` of doatools.py 9469db2, which pip lacks."""
    found = method.estimate_batch(batch_of(2, n_tx=1), 3).doa_deg
    np.testing.assert_allclose(np.sort(found), theirs, atol=1e-5)


def test_iaa_is_its_literal_recipe():
    trial = batch_of(1, n_tx=3, n_rx=4)[0]
    grids = [array.axis.grid(4) for array in (trial.radar.tx, trial.radar.rx)]
    sines = np.reshape(np.meshgrid(*grids), (2, -1))
    tx, rx = trial.radar.directions.steering(sines)
    steering, y = (tx[:, :, None] * rx[:, None]).reshape(-1, 12).T, trial.channels.reshape(12, -1)
    powers = np.mean(np.abs(steering.conj().T @ y / 12) ** 2, axis=1)
    for _ in range(15):
        filters = np.linalg.solve(steering * powers @ steering.conj().T, steering).conj().T
        waveforms = filters @ y / np.diag(filters @ steering)[:, None]
        powers = np.mean(np.abs(waveforms) ** 2, axis=1)
    ours = e.Iaa(oversampling=4).spatial_spectrum(trial, 3, np.degrees(np.arcsin(sines)))
    np.testing.assert_allclose(ours, powers, rtol=1e-6)


def test_rd_music_is_its_literal_recipe():
    trial = batch_of(1, n_tx=4, n_rx=5)[0]
    noise = np.linalg.svd(trial.channels.reshape(20, -1))[0][:, 3:]

    def first_column(doa_deg):
        spread = np.kron(np.eye(4), trial.radar.rx.steering(np.sin(np.radians(doa_deg)))[:, None])
        return np.linalg.inv(spread.conj().T @ noise @ noise.conj().T @ spread)[:, 0]

    found = e.RdMusic().estimate(trial, 3)
    np.testing.assert_allclose(np.sort(found.doa_deg), SOURCES.doa_deg, atol=1)
    for dod, doa in zip(found.dod_deg, found.doa_deg, strict=True):
        below, at, above = (first_column(doa + step) for step in (-1e-3, 0, 1e-3))
        assert below[0].real < at[0].real > above[0].real
        slope = np.polyfit(np.arange(4), np.unwrap(np.angle(at)), 1)[0]
        assert dod == pytest.approx(np.degrees(np.arcsin(-slope / np.pi)))


def test_hosvd_esprit_is_esprit_on_the_truncated_tensor():
    trial = batch_of(1, n_tx=4, n_rx=5)[0]
    tensor = trial.channels
    unfoldings = (np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1) for mode in range(3))
    bases = [np.linalg.svd(unfolded)[0][:, :3] for unfolded in unfoldings]
    projectors = [basis @ basis.conj().T for basis in bases]
    truncated = np.einsum("ai,bj,ck,ijk->abc", *projectors, tensor, optimize=True)
    expected = e.Esprit().estimate(Observation(trial.radar, channels=truncated), 3)
    found = e.HosvdEsprit().estimate(trial, 3)
    np.testing.assert_allclose(np.sort(found.dod_deg), np.sort(expected.dod_deg))
    np.testing.assert_allclose(np.sort(found.doa_deg), np.sort(expected.doa_deg))


def test_music_has_the_variance_that_doatools_publishes():
    # Three standard errors, and the 5% by which 100 snapshots fall short of the asymptote.
    _, theirs, ours, _ = PUBLISHED["doatools_music"](100, n_trials=1000)
    assert np.mean(ours / theirs) == pytest.approx(1, abs=0.12)
    assert ours == pytest.approx(theirs, 0.2)


def test_smoothing_gives_the_angles_that_mathworks_publishes():
    _, theirs, ours, _ = PUBLISHED["mathworks"]()
    assert ours == pytest.approx(theirs, abs=5e-5)
    assert PUBLISHED["mathworks"](subarrays=1).ours != pytest.approx(theirs, abs=0.1)
