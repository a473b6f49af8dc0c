"""Monostatic, planar, orthogonal-waveform and passive radars: their signals, bounds and `ml`."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from support import NOISE_FREE, point_of, rows_of

from exp_radar import Radar, Scenario, Scene
from exp_radar.estimators import MaximumLikelihood
from exp_radar.model.codes import RandomPhase, Tdm
from exp_radar.simulation.echo import Echo
from exp_radar.simulation.hardware import GainPhase
from exp_radar.simulation.noise import Clutter, Correlated, HeavyTailed, White
from exp_radar.simulation.scenarios import Fixed
from exp_radar.simulation.signals import Orthogonal, Physical
from exp_radar.simulation.simulator import Simulator
from exp_radar.study import bounds

SPARSE = {"n_rx": 4, "n_pulses": 96, "code": Tdm()}
RAISED = [[0, 0], [1, 0.5], [2, 0]]
SQUARE = [[x / 2, z / 2] for x in range(4) for z in range(4)]
GAUSSIAN = Fixed((10, 20, 30), (15, 25, 35), 0, fluctuation="swerling2")


@dataclass(frozen=True)
class Given(Scenario):
    scene: Scene

    def draw(self, rng, radar):
        return self.scene


def bound_of(simulator, snr_db=0):
    return bounds.bound(simulator, simulator.simulate([0], snr_db)[0], snr_db)[0]


def root_mean(std):
    return np.sqrt((std**2).mean(axis=-1))


@pytest.mark.parametrize(
    ("radar", "doa", "elevation", "expected"),
    [
        (Radar(geometry="monostatic"), [-15, 20], None, [0.04606]),
        (Radar(geometry="monostatic", tx_positions=[0, 2, 4], **SPARSE), [-35, 20], None, [0.2184]),
        (
            Radar(geometry="monostatic", tx_positions=RAISED, **SPARSE),
            [-35, 20],
            [10, -5],
            [0.4056, 1.4095],
        ),
    ],
)
def test_the_bound_has_its_reference_values(radar, doa, elevation, expected):
    scene = Scene(doa, doa, [0.02, -0.05], [1, 1j], elevation)
    assert root_mean(bound_of(Simulator(radar, Given(scene)))[:-1]) == pytest.approx(expected, 1e-3)


@pytest.mark.parametrize(
    ("snr_db", "expected"), [(0, [0.12522, 0.14596]), (10, [0.03918, 0.04567])]
)
def test_the_stochastic_bound_has_its_reference_values(snr_db, expected):
    simulator = Simulator(Radar(n_rx=6, n_pulses=100), GAUSSIAN, signal=Orthogonal())
    assert bounds.bound_kind(simulator) == "stochastic"
    assert root_mean(bound_of(simulator, snr_db)[:2]) == pytest.approx(expected, 1e-3)


@pytest.mark.parametrize(
    ("kind", "expected_rad2"),
    [
        ("deterministic", [2.636339e-6, 5.868361e-7, 1.495266e-6]),
        ("stochastic", [2.663109e-6, 5.922466e-7, 1.512018e-6]),
    ],
)
def test_both_bounds_are_those_that_doatools_publishes(kind, expected_rad2):
    upper = np.array([[5, 1 + 0.3j, 0.5 - 0.1j], [0, 5.5, 0.9 - 0.2j], [0, 0, 4.5]])
    covariance = (upper + upper.conj().T).conj()  # their steering vectors have the other sign
    # Orthonormal rows make the sample covariance exact.
    waveforms = np.linalg.cholesky(covariance) @ np.fft.fft(np.eye(100))[:3]
    scene = Scene(None, [-60, -7.5, 45], np.zeros(3), waveforms, source_covariance=covariance)
    simulator = Simulator(Radar(n_tx=1, n_pulses=100), Given(scene), signal=Orthogonal(kind))
    assert np.radians(bound_of(simulator)[1]) ** 2 == pytest.approx(expected_rad2, 1e-6)


def random_radar(kind, rng, **options):
    def positions(count):
        return rng.uniform(0, 2, (count, 2) if "planar" in kind else count).tolist()

    return Radar(
        geometry="bistatic" if kind == "bistatic" else "monostatic",
        tx_positions=positions(1 if "passive" in kind else 3),
        rx_positions=positions(5),
        n_pulses=6,
        **options,
    )


def slopes(function, at, step=1e-5):
    return np.array(
        [(function(at + step * e) - function(at - step * e)) / (2 * step) for e in np.eye(len(at))]
    )


KINDS = ["bistatic", "monostatic", "planar", "passive", "passive planar"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("signal", "noise", "errors"),
    [
        (Physical(), Correlated(), (0, 0)),
        (Physical(), White(), (0.5, 3)),
        (Orthogonal("deterministic"), Clutter(doppler_spread=0.05), (0, 0)),
        (Orthogonal("deterministic"), Correlated(), (0.5, 3)),
        (Orthogonal("stochastic"), Correlated(), (0, 0)),
        (Orthogonal("stochastic"), White(), (0.5, 3)),
    ],
)
def test_the_bound_is_that_of_finite_differences_of_the_echo(kind, signal, noise, errors):
    rng, is_orthogonal = np.random.default_rng(len(kind)), isinstance(signal, Orthogonal)
    is_stochastic = signal == Orthogonal("stochastic")
    radar = signal.adapted(random_radar(kind, rng, code=None if is_orthogonal else RandomPhase()))
    names, n_elements = radar.directions.angles, radar.n_tx + radar.n_rx
    angles = rng.uniform(-50, 50, (len(names), 2))
    gains = rng.normal(size=(2, 2, 6 if is_orthogonal else 1))
    root = rng.normal(size=(2, 2)) + 1j * rng.normal(size=(2, 2))
    sources = root @ root.conj().T
    doppler = np.zeros(2) if is_orthogonal else np.array([0.1, -0.2])

    def scene_at(angles, doppler, gain):
        named = dict(zip(names, angles, strict=True))
        return Scene(**{"dod_deg": named["doa_deg"]} | named, doppler=doppler, gain=gain)

    def echo_at(x, doppler, gain):
        """x holds the angles, then each element's error in dB and in degrees."""
        echo = Echo.of(scene_at(x[: angles.size].reshape(angles.shape), doppler, gain), radar)
        gain_db, phase_deg = x[angles.size :][: 2 * n_elements].reshape(2, -1)
        factors = 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))
        tx, rx = np.split(factors, [radar.n_tx])
        return replace(echo, transmit=echo.transmit * tx, receive=echo.receive * rx)

    gain = (gains[0] + 1j * gains[1]).squeeze()
    scene = replace(
        scene_at(angles, doppler, gain), source_covariance=sources if is_stochastic else None
    )
    hardware = {"errors": GainPhase(*errors)} if any(errors) else {}
    simulator = Simulator(radar, Given(scene), noise, signal, hardware)
    across = simulator.ready_noise.covariance(5, 6)
    across_rx, across_pulses = (
        np.eye(n) if c is None else c for c, n in zip(across, (5, 6), strict=True)
    )
    per_snapshot = np.kron(np.eye(radar.n_tx if is_orthogonal else 1), across_rx)
    known = np.r_[angles.ravel(), np.zeros(2 * n_elements)]

    if is_stochastic:

        def covariance(x):
            echo = echo_at(x, doppler, gain)
            steering = (echo.transmit[:, :, None] * echo.receive[:, None]).reshape(2, -1).T
            p11, p22, real, imaginary, noise_power = x[len(known) :]
            p = np.array([[p11, real + 1j * imaginary], [real - 1j * imaginary, p22]])
            return steering @ p @ steering.conj().T + noise_power * per_snapshot

        at = np.r_[known, np.diag(sources).real, sources[0, 1].real, sources[0, 1].imag, 1]
        whitened = np.linalg.solve(covariance(at), slopes(covariance, at))
        fisher = 6 * np.einsum("iab,jba->ij", whitened, whitened).real
    else:

        def mean(x):
            real, imaginary = x[len(known) :][: gains.size].reshape(gains.shape)
            if is_orthogonal:
                return echo_at(x, doppler, real + 1j * imaginary).per_transmitter().ravel()
            return echo_at(x, x[-2:], real + 1j * imaginary).pulses().ravel()

        derivatives = slopes(mean, np.r_[known, gains.ravel(), [] if is_orthogonal else doppler])
        inverse = np.linalg.inv(np.kron(per_snapshot, across_pulses))
        fisher = 2 * (derivatives.conj() @ inverse @ derivatives.T).real

    # A prior with no spread leaves the errors known.
    fisher[angles.size : len(known), angles.size : len(known)] += np.diag(
        np.repeat([1 / std**2 if std else 1e12 for std in errors], n_elements)
    )
    expected = np.sqrt(np.diag(np.linalg.inv(fisher))[: angles.size]).reshape(angles.shape)
    np.testing.assert_allclose(bound_of(simulator)[:-1], expected, rtol=1e-4)


def test_a_planar_element_has_the_stated_phase():
    radar = Radar(n_tx=1, rx_positions=RAISED, n_pulses=1)
    simulator = Simulator(radar, Fixed(0, 30, 0, elevation_deg=20), signal=Orthogonal())
    samples = simulator.simulate([0], NOISE_FREE)[1].channels[0, 0, :, 0]
    (x, z), az, el = np.transpose(RAISED), np.radians(30), np.radians(20)
    expected = np.exp(-2j * np.pi * (x * np.cos(el) * np.sin(az) + z * np.sin(el)))
    np.testing.assert_allclose(samples / samples[0], expected, atol=1e-12)


@pytest.mark.parametrize("correlation", [0, 0.6, 1])
def test_gaussian_sources_have_the_covariance_that_they_declare(correlation):
    scenario = replace(GAUSSIAN, power_db=(0, 3, -3), correlation=correlation)
    simulator = Simulator(Radar(n_tx=1, n_pulses=20_000), scenario, signal=Orthogonal())
    scene, amplitudes = simulator.scene(0), 10 ** (np.array([0, 3, -3]) / 20)
    expected = np.outer(amplitudes, amplitudes) * np.where(np.eye(3), 1, correlation)
    np.testing.assert_allclose(scene.source_covariance, expected)
    np.testing.assert_allclose(scene.gain @ scene.gain.conj().T / 20_000, expected, atol=0.04)
    assert np.mean(np.abs(scene.gain[0]) ** 4) == pytest.approx(2, 0.06)


def test_heavy_tails_are_independent_between_transmitters_as_their_bound_assumes():
    radar = Radar(n_tx=2, n_rx=4, n_pulses=2000)
    simulator = Simulator(radar, Fixed(0, 0, 0, -300), HeavyTailed(), Orthogonal())
    one, other = np.log(np.abs(simulator.simulate([0], 0)[1].channels[0])).reshape(2, -1)
    assert abs(np.corrcoef(one, other)[0, 1]) < 0.04
    assert bounds.bound_kind(simulator) == "deterministic Student-t"


TWO = Fixed((-30, 25), (-35, 20), (0.02, -0.05))
RAISED_TWO = replace(TWO, elevation_deg=(10, -5))
RADARS = {
    "sparse monostatic": (Radar(geometry="monostatic", tx_positions=[0, 2, 4], **SPARSE), TWO),
    "planar": (Radar(geometry="monostatic", tx_positions=RAISED, **SPARSE), RAISED_TWO),
    "orthogonal": (Radar(n_tx=4, n_rx=6, n_pulses=30), GAUSSIAN),
    "one snapshot": (Radar(geometry="monostatic", n_pulses=1), TWO),
    "passive, coherent": (Radar(n_tx=1, n_pulses=50), replace(GAUSSIAN, correlation=1)),
    "passive planar": (Radar(n_tx=1, rx_positions=SQUARE, n_pulses=20), RAISED_TWO),
}


@pytest.mark.parametrize("name", RADARS)
def test_ml_is_exact_without_noise_and_on_the_bound_with_it(name):
    radar, scenario = RADARS[name]
    simulator = Simulator(
        radar, scenario, signal=Physical() if radar.code == Tdm() else Orthogonal()
    )
    assert np.abs(rows_of(MaximumLikelihood(), simulator, NOISE_FREE, 3).errors_deg).max() < 1e-6
    # Three standard errors of 400 trials; benchmarks/radars.py measures it more finely.
    assert point_of(MaximumLikelihood(), simulator, 15, 400).rmse_over_crb == pytest.approx(1, 0.08)


def test_a_filled_virtual_array_has_no_grating_lobes():
    sparse = {"tx_positions": [0, 2, 4], "n_rx": 4}
    assert Radar(**sparse).sector_notes()
    assert not Radar(geometry="monostatic", **sparse).sector_notes()
    thinned = Radar(geometry="monostatic", tx_spacing=2, rx_spacing=1)
    assert thinned.sector_notes() == [
        "the virtual array has grating lobes: DOA is searched within ±30.0°"
    ]
