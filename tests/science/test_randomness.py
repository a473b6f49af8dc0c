"""Noise, fading, random scenes and hardware errors against their theory."""

import numpy as np
import pytest
from scipy import stats
from support import NOISE_FREE, SEPARATED

from exp_radar import Code, Radar, Scene, check_plugin
from exp_radar.model.codes import Ddma, Hadamard, RandomPhase, Tdm
from exp_radar.simulation.echo import Echo
from exp_radar.simulation.hardware import Coupling, GainPhase, PhaseShifter
from exp_radar.simulation.noise import Clutter, Correlated, HeavyTailed, Unequal, White
from exp_radar.simulation.scenarios import Fixed, Random
from exp_radar.simulation.signals import Paper, Physical, Waveform
from exp_radar.simulation.simulator import Simulator
from exp_radar.study.bounds import bound_caveats

SMALL = Radar(n_tx=2, n_rx=4, n_pulses=16)
SILENT = Fixed(0, 0, 0, power_db=-300)
SIGNIFICANCE = 1e-3


def noise_of(model, snr_db=0):
    return Simulator(SMALL, SILENT, model).simulate(range(2000), snr_db)[1].pulses


@pytest.mark.slow
@pytest.mark.parametrize("model", [White(), Correlated(), Unequal(), Clutter(), HeavyTailed(6)])
def test_snr_means_the_same_under_every_noise(model):
    samples = noise_of(model, snr_db=10)
    assert np.mean(np.abs(samples) ** 2) == pytest.approx(0.1, rel=0.04)
    assert abs(np.mean(samples**2)) < 0.005


def test_white_noise_has_exponential_power():
    assert stats.kstest(np.abs(noise_of(White()).ravel()) ** 2, "expon").pvalue > SIGNIFICANCE


def test_correlation_falls_geometrically_across_receivers():
    samples = noise_of(Correlated(0.6))
    measured = (samples[:, :1] * samples.conj()).mean(axis=(0, 2))
    np.testing.assert_allclose(measured, 0.6 ** np.arange(4), atol=0.02)


def test_unequal_powers_rise_evenly_in_db():
    powers = np.var(noise_of(Unequal(9)), axis=(0, 2))
    np.testing.assert_allclose(np.diff(10 * np.log10(powers)), 3, atol=0.15)


def test_clutter_has_a_gaussian_spectrum():
    samples = Clutter(10, doppler_spread=0.03).draw(np.random.default_rng(0), (2000, 4, 16))
    doppler = np.linspace(-0.5, 0.5, 2001)
    spectrum = stats.norm.pdf(doppler, scale=0.03) * 10 / 11
    for lag in (1, 4, 9):
        expected = np.trapezoid(spectrum * np.cos(2 * np.pi * doppler * lag), doppler)
        measured = (samples[..., lag:] * samples[..., :-lag].conj()).mean()
        assert measured == pytest.approx(expected, abs=0.03)


def across_pulses(samples):
    flat = samples.reshape(-1, samples.shape[-1])
    return flat.T @ flat.conj() / len(flat)


def scatterers_covariance(radar, transmitters=slice(None)):
    """Of default noise and clutter of spread 0.03, from the echoes of many point targets."""
    sines, shares = np.meshgrid(np.arange(-4, 4) / 4, (np.arange(400) + 0.5) / 400)
    dod_deg, doppler = np.degrees(np.arcsin(sines.ravel())), stats.norm.ppf(shares.ravel(), 0, 0.03)
    echo = Echo.of(Scene(dod_deg, dod_deg, doppler, np.ones(doppler.size)), radar)
    clutter = across_pulses(echo.slow * (echo.transmit[:, transmitters] @ echo.code[transmitters]))
    return (np.eye(radar.n_pulses) + 10 * clutter / np.diag(clutter).mean()) / 11


class Uneven(Code):
    def matrix(self, n_tx, n_pulses):
        return np.outer(np.arange(1, n_tx + 1), np.hanning(n_pulses)) * Ddma().matrix(
            n_tx, n_pulses
        )


@pytest.mark.parametrize("signal", [Physical(), Waveform()])
@pytest.mark.parametrize("code", [Ddma(), Ddma(1), Tdm(), Hadamard(), RandomPhase(), Uneven()])
def test_clutter_is_the_echo_of_the_coded_transmission(code, signal):
    radar = Radar(n_tx=3, n_rx=60, n_pulses=12, code=code, pulse_duration_s=1e-7)
    simulator = Simulator(radar, SILENT, Clutter(10, 0.03), signal)
    expected = scatterers_covariance(radar)
    np.testing.assert_allclose(simulator.ready_noise.covariance(60, 12)[1], expected, atol=0.01)
    measured = across_pulses(simulator.simulate(range(60), 0)[1].pulses)
    np.testing.assert_allclose(measured, expected, atol=0.06 * np.abs(expected).max())


def test_under_the_papers_signal_each_transmitter_has_its_own_clutter():
    radar = Radar(n_tx=3, n_rx=60, n_pulses=12)
    batch = Simulator(radar, SILENT, Clutter(10, 0.03), Paper()).simulate(range(60), 0)[1]
    for m in range(3):
        expected = scatterers_covariance(radar, [m])
        np.testing.assert_allclose(across_pulses(batch.restored[:, m]), expected, atol=0.06)


class CoupledClutter(Clutter):
    def covariance(self, n_rx, n_pulses):
        return Correlated().covariance(n_rx, n_pulses)[0], super().covariance(n_rx, n_pulses)[1]


class Drift(White):
    def covariance(self, n_rx, n_pulses):
        return None, Correlated().covariance(n_pulses, n_rx)[0]


class DriftingClutter(Clutter):
    covariance = Drift.covariance


def test_a_subclass_that_builds_on_clutter_is_coded_too():
    radar = Radar(n_tx=3, n_rx=60, n_pulses=12, code=Tdm())
    batch = Simulator(radar, SILENT, CoupledClutter(10, 0.03)).simulate(range(200), 0)[1]
    np.testing.assert_allclose(across_pulses(batch.pulses), scatterers_covariance(radar), atol=0.06)
    assert not [finding for finding in check_plugin(CoupledClutter()) if finding.problem]


@pytest.mark.parametrize("signal", [Physical(), Paper()])
def test_a_subclass_with_a_covariance_of_its_own_is_left_as_it_is(signal):
    one, other = (
        Simulator(SMALL, SILENT, noise, signal).simulate([0], 0)[1].channels
        for noise in (Drift(), DriftingClutter())
    )
    np.testing.assert_array_equal(one, other)


def test_check_finds_clutter_that_is_declared_coded_but_drawn_uncoded():
    class Uncoded(Clutter):
        def draw(self, rng, shape):
            return Clutter().draw(rng, shape)

    assert [found.check for found in check_plugin(Uncoded()) if found.problem] == ["covariance"]


def test_heavy_tails_are_students():
    samples = noise_of(HeavyTailed(5)).real.ravel()
    assert stats.kstest(samples, stats.t(5, scale=np.sqrt(0.3)).cdf).pvalue > SIGNIFICANCE
    assert stats.kstest(samples, stats.norm(scale=np.sqrt(0.5)).cdf).pvalue < 1e-10


@pytest.mark.parametrize(("case", "freedom"), [(0, None), (1, 2), (2, 2), (3, 4), (4, 4)])
def test_swerling_cases(case, freedom):
    scenario, rng = Fixed(0, 0, 0, 6, f"swerling{case}"), np.random.default_rng(0)
    gains = np.array([scenario.draw(rng, SMALL).gain[0] for _ in range(3000)])
    assert gains.shape == ((3000, 16) if case in (2, 4) else (3000,))
    powers = np.abs(gains.ravel()) ** 2 / 10**0.6
    if freedom is None:
        np.testing.assert_allclose(powers, 1)
    else:
        assert stats.kstest(powers * freedom, stats.chi2(freedom).cdf).pvalue > SIGNIFICANCE
    assert (
        stats.kstest(np.angle(gains.ravel()), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue
        > SIGNIFICANCE
    )
    if gains.ndim == 2:
        assert abs((gains[:, 1:] * gains[:, :-1].conj()).mean()) < 0.1


def test_random_scenes_match_rejection_sampling():
    rng, scenario = np.random.default_rng(0), Random(3, 40, 15, 1.0)
    scenes = [scenario.draw(rng, SMALL) for _ in range(2000)]
    free = rng.uniform(-40, 40, (20000, 3))
    kept = free[np.diff(np.sort(free)).min(axis=1) >= 15]
    for name in ("dod_deg", "doa_deg"):
        angles = np.array([getattr(scene, name) for scene in scenes])
        assert np.diff(np.sort(angles)).min() >= 15
        assert stats.ks_2samp(angles[:, 0], kept[:, 0]).pvalue > SIGNIFICANCE
    dopplers = np.ravel([scene.doppler for scene in scenes])
    assert stats.kstest(dopplers, stats.uniform(-0.25, 0.5).cdf).pvalue > SIGNIFICANCE


def distorted(hardware, radar, seed=0):
    rng = np.random.default_rng(seed)
    return hardware.distort(rng, radar, Echo.of(Fixed(0, 0, 0).draw(rng, radar), radar))


def test_gain_and_phase_errors_have_their_deviations():
    errors = np.ravel([distorted(GainPhase(1, 5), Radar(), seed).receive for seed in range(400)])
    assert np.std(20 * np.log10(np.abs(errors))) == pytest.approx(1, rel=0.05)
    assert np.std(np.angle(errors, deg=True)) == pytest.approx(5, rel=0.05)


def test_coupling_adds_the_neighbours():
    echo = distorted(Coupling(-20, 90), Radar(n_tx=2, n_rx=3))
    np.testing.assert_allclose(echo.transmit, [[1 + 0.1j, 1 + 0.1j]])
    np.testing.assert_allclose(echo.receive, [[1 + 0.05j, 1 + 0.2j, 1 + 0.05j]])


def test_phase_shifter_rounds_to_its_states():
    radar = Radar(n_tx=5)
    code = distorted(PhaseShifter(3), radar).code
    np.testing.assert_allclose(code**8, 1, atol=1e-12)
    assert 0.1 < np.abs(np.angle(code / radar.code_matrix)).max() <= np.pi / 8 + 1e-6


def test_each_state_of_a_phase_shifter_has_one_error():
    radar = Radar(n_tx=64, n_pulses=200, code=RandomPhase())
    ideal = distorted(PhaseShifter(4), radar).code
    shifter = PhaseShifter(4, state_gain_std_db=0.5, state_phase_std_deg=4)
    errors = distorted(shifter, radar).code / ideal
    same_state = np.isclose(ideal[:, :, None], ideal[:, None])
    np.testing.assert_array_equal(np.isclose(errors[:, :, None], errors[:, None]), same_state)
    assert len(np.unique(errors.round(9))) == 64 * 16
    assert np.std(20 * np.log10(np.abs(errors))) == pytest.approx(0.5, rel=0.08)
    assert np.std(np.angle(errors, deg=True)) == pytest.approx(4, rel=0.08)


def test_state_errors_put_spurs_in_other_transmitters_bands():
    radar = Radar()

    def spurs(shifter, seed=0):
        """Transmitter 0's power by Doppler bin, from its own shift on."""
        code = distorted(shifter, radar, seed).code
        return np.abs(np.fft.fft(code[0] / radar.code_matrix[0], norm="forward")) ** 2

    assert spurs(PhaseShifter(6))[1:].max() < 1e-24
    levels = np.mean([spurs(PhaseShifter(6, state_phase_std_deg=3), s) for s in range(300)], axis=0)
    # It steps through 16 states, so the error's power is shared among 16 lines.
    np.testing.assert_allclose(levels[5::5], np.radians(3) ** 2 / 16, rtol=0.25)
    assert np.delete(levels, np.s_[::5]).max() < 1e-24


def test_hardware_errors_leave_the_noise_and_scene_as_they_were():
    def noise(**options):
        simulator = Simulator(Radar(), SEPARATED, Correlated(), **options)
        return simulator.simulate([1], 0)[1].pulses - simulator.simulate([1], NOISE_FREE)[1].pulses

    np.testing.assert_allclose(
        noise(hardware={"a": GainPhase(), "b": Coupling()}), noise(), atol=1e-12
    )


@pytest.mark.parametrize(
    ("options", "is_exact"),
    [
        ({"noise": Clutter()}, True),
        ({"scenario": Fixed(0, 0, 0, fluctuation="swerling3")}, True),
        ({"hardware": {"coupling": Coupling()}}, False),
        ({"scenario": Fixed(0, 0, 0, fluctuation="swerling2")}, False),
        ({"signal": Paper()}, False),
    ],
)
def test_the_bound_says_when_it_is_only_a_reference(options, is_exact):
    assert (not bound_caveats(Simulator(Radar(), **{"scenario": SEPARATED, **options}))) == is_exact
