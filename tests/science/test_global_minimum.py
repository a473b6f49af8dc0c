"""`ml`'s search and its compiled parts. benchmarks/local_minima.py has the long Monte Carlo."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares
from support import NOISE_FREE, SEPARATED

from exp_radar import Observation, Radar
from exp_radar.estimators import MaximumLikelihood
from exp_radar.estimators.ml import greedy, lookahead
from exp_radar.estimators.ml.greedy import Greedy
from exp_radar.estimators.ml.lookahead import Lookahead
from exp_radar.estimators.ml.pool import distances
from exp_radar.estimators.ml.refine import FINE, ROUGH, least_squares_problem, refine, total_energy
from exp_radar.estimators.ml.search import Search
from exp_radar.model.codes import Ddma, RandomPhase, Tdm
from exp_radar.model.geometry import sines_of
from exp_radar.simulation.scenarios import Fixed, Pair, Random
from exp_radar.simulation.signals import Orthogonal
from exp_radar.simulation.simulator import Simulator

STATIC = Random(4, doppler_share=0)
FOUR_PATHS = Fixed((20, 20, 22, 22), (20, 22, 20, 22), (0.02,) * 4, power_db=(0, -6, -6, -12))
CROWDED = Simulator(Radar(n_tx=4, n_rx=4, n_pulses=4, code=RandomPhase()), Random(3))
_PLANE = [(0, 0), (0.5, 0.1), (0.1, 0.5), (1, 0.7)]
KINDS = {
    "bistatic": Simulator(Radar(n_tx=3, n_rx=4, n_pulses=13), Random(2)),
    "monostatic": Simulator(Radar(n_tx=2, n_rx=5, code=Tdm(), geometry="monostatic"), Random(2)),
    "planar": Simulator(
        Radar(tx_positions=_PLANE[:3], rx_positions=_PLANE, n_pulses=12, geometry="monostatic"),
        Random(2),
    ),
    "orthogonal": Simulator(Radar(n_tx=3, n_rx=4, n_pulses=5), Random(2), signal=Orthogonal()),
    "long": Simulator(Radar(n_tx=3, n_rx=2, n_pulses=256, code=RandomPhase()), Random(2)),
}


def problem(simulator, trials, snr_db):
    """The response, the samples and the true parameters."""
    truth, batch = simulator.simulate(trials, snr_db)
    response, samples, _ = least_squares_problem(batch)
    sines = sines_of(response.geometry.angles, truth.angles_deg(response.geometry.angles))
    doppler = truth.doppler[:, None] * (response.n_instants > 1)
    return response, samples, np.concatenate([sines, doppler], axis=1)


def responses(response, parameters):
    receive, slow = response.factors(parameters)
    return (receive[:, :, None] * slow[:, None]).reshape(len(receive), -1).T


def one_at_a_time(search, samples, n_targets):
    fit = None
    for _ in range(n_targets - 1):
        fit = search.add(samples, fit, ROUGH)
    return search.add(samples, fit)


@pytest.mark.parametrize(
    ("simulator", "count", "snr_db"),
    [
        (Simulator(Radar(n_tx=4, n_rx=5, n_pulses=16), Pair(doppler_gap=0)), 40, 28),
        (Simulator(Radar(n_pulses=16), FOUR_PATHS), 8, 47),
        (Simulator(Radar(n_tx=3, n_rx=4, n_pulses=48), STATIC), 30, 30),
        (Simulator(Radar(n_pulses=8), Random(1)), 300, 40),
        (CROWDED, 15, 40),
    ],
    ids=["pair", "four paths", "static", "short code", "crowded"],
)
def test_no_fit_started_at_the_truth_is_better(simulator, count, snr_db):
    response, samples, truth = problem(simulator, range(count), snr_db)
    to_match = refine(response, samples, truth, FINE, 100).cost + 10 ** (-snr_db / 10)
    search = Greedy.of(response)
    assert (one_at_a_time(search, samples, simulator.n_targets).cost > to_match).any()
    assert (search.best_fit(samples, simulator.n_targets).cost < to_match).all()


@pytest.mark.parametrize(
    ("simulator", "count"),
    [
        (Simulator(Radar(n_pulses=8), Random(1)), 500),
        (Simulator(Radar(n_tx=5, n_rx=4, n_pulses=5), Random(2)), 40),
        (Simulator(Radar(n_tx=4, n_rx=5, n_pulses=6, code=Tdm()), Random(2)), 40),
        (CROWDED, 15),
    ],
    ids=["ddma", "ddma, two targets", "tdm", "random"],
)
def test_a_short_code_is_exact_without_noise(simulator, count):
    response, samples, _ = problem(simulator, range(count), NOISE_FREE)
    fit = Greedy.of(response).best_fit(samples, simulator.n_targets)
    assert (fit.cost < 1e-16 * total_energy(samples)).all()


def test_a_target_is_not_left_at_the_opposite_edge_of_the_band():
    response, samples, _ = problem(
        Simulator(Radar(n_pulses=8), Random(1), seed=3000), [842], NOISE_FREE
    )
    assert Greedy.of(response).best_fit(samples, 1).cost[0] < 1e-16 * total_energy(samples)[0]


def test_two_targets_that_merge_and_cancel_are_doubted():
    """They act as one target and its slope, and can leave no peak."""
    simulator = Simulator(Radar(n_tx=3, n_rx=4, n_pulses=48), STATIC, seed=1000)
    response, samples, truth = problem(simulator, [524, 539], 30)
    search = Greedy.of(response)
    assert np.abs(one_at_a_time(search, samples, 4).gains).max() > 50  # rounding decides in which
    to_match = refine(response, samples, truth, FINE, 100).cost + 1e-3
    assert (search.best_fit(samples, 4).cost < to_match).all()


def test_growing_a_fit_leaves_the_minima_that_adding_ends_in():
    response, samples, truth = problem(Simulator(Radar(n_tx=3, n_rx=4), STATIC), range(40), 30)
    to_match = refine(response, samples, truth, FINE, 100).cost + 1e-3
    search = Greedy.of(response)
    three = one_at_a_time(search, samples, 3)
    assert (search.add(samples, three).cost > to_match).any()
    assert (search.grow(samples, three).cost < to_match).all()


def test_a_plain_scene_is_searched_no_further(monkeypatch):
    monkeypatch.setattr(greedy, "Pool", None)
    response, samples, truth = problem(Simulator(Radar(), SEPARATED), range(50), 0)
    found = Greedy.of(response).best_fit(samples, 2)
    np.testing.assert_allclose(found.cost, refine(response, samples, truth, FINE, 100).cost, 1e-6)


def test_a_hard_trial_is_the_same_to_the_last_bit_in_any_batch():
    batch = CROWDED.simulate(range(4), 20)[1]
    whole = MaximumLikelihood().estimate_batch(batch, 3)
    for trials in (slice(0, 1), np.array([3, 1])):
        part = MaximumLikelihood().estimate_batch(batch[trials], 3)
        for name in ("dod_deg", "doa_deg", "doppler", "gain", "iterations"):
            np.testing.assert_array_equal(getattr(part, name), getattr(whole, name)[trials])


@pytest.mark.parametrize("scale", [0, 1e-100, 1e100])
def test_the_samples_may_have_any_scale(scale):
    trial = KINDS["bistatic"].simulate([0], 20)[1][0]
    found = MaximumLikelihood().estimate(Observation(trial.radar, trial.pulses * scale), 2)
    assert np.isfinite(found.doa_deg).all()
    if scale:
        expected = MaximumLikelihood().estimate(trial, 2).doa_deg
        np.testing.assert_allclose(found.doa_deg, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("kind", "notched"), [*((kind, False) for kind in KINDS), ("bistatic", True)]
)
def test_the_descent_ends_where_scipys_does(kind, notched):
    response, samples, (start,) = problem(KINDS[kind], range(1), 25)
    response = replace(response, notched=notched)
    samples = response.notch(samples)
    snapshots = samples[0].reshape(samples.shape[1], -1).T

    def residual(parameters):
        design = responses(response, parameters.reshape(start.shape))
        return (snapshots - design @ np.linalg.lstsq(design, snapshots)[0]).ravel().view(float)

    peer = least_squares(residual, start.ravel(), ftol=1e-14, xtol=1e-14, gtol=1e-14)
    ours = refine(response, samples, start[None], 1e-5, 100)
    assert ours.cost[0] == pytest.approx(2 * peer.cost, rel=1e-9)
    np.testing.assert_allclose(ours.parameters.ravel(), peer.x, atol=1e-6)
    assert total_energy(ours.residual(response, samples)) == pytest.approx(ours.cost)
    # A wrong curvature would reach the same point, slowly.
    assert ours.iterations[0] <= 8


@pytest.mark.parametrize("kind", KINDS)
def test_the_scan_gives_the_matched_filters_peaks(kind):
    response, samples, _ = problem(KINDS[kind], range(1), 25)
    search = Search(response, 8)
    (peaks,), (shares,) = search.candidates(samples, 3, 0.0)
    design = responses(response, peaks.T)
    beams = samples[0].reshape(samples.shape[1], -1) @ design.conj()
    direct = (np.abs(beams) ** 2).sum(axis=0) / np.linalg.norm(design, axis=0) ** 2
    np.testing.assert_allclose(shares * total_energy(samples), direct, rtol=0.04)
    # Leaving out the Dopplers that cannot reach a floor loses no peak above it.
    floored = search.candidates(samples, 3, 0.0, (shares[1] + shares[2]) / 2)[1][0]
    assert floored.tolist() == [*shares[:2], -np.inf]
    twice = np.concatenate([samples, samples])
    assert search.has_peak(twice, shares[0] * np.array([0.99, 1.01])).tolist() == [True, False]


def test_looking_ahead_gives_the_fall_in_cost_of_the_linearised_fit(monkeypatch):
    monkeypatch.setattr(lookahead, "_LOADING", 1e-6)
    response, samples, truth = problem(CROWDED, range(1), 30)
    fit = refine(response, samples, truth[..., :2], 1e-6, 100)
    residual, search = fit.residual(response, samples), Search(response, 2)
    (peaks,), (shares,) = Lookahead(response, search).candidates_beside(fit, residual, 3, 0.0)

    (parameters,), ((gains,),) = fit.parameters, fit.gains
    steps = 1e-6 * np.eye(parameters.size).reshape(-1, *parameters.shape)
    moves = [
        (responses(response, parameters + step) - responses(response, parameters - step)) @ gains
        for step in steps
    ]
    cells = search.cells()[0]
    for peak, share in zip(peaks, shares, strict=True):
        cell = cells[:, distances(response, cells[None], peak[None, :, None]).argmin()]
        targets = responses(response, np.column_stack([parameters, cell]))
        design = np.column_stack([targets, 1j * targets, *moves]).T.copy().view(float).T
        left = np.linalg.lstsq(design, residual.ravel().view(float))[1][0]
        assert share == pytest.approx(1 - left / fit.cost[0], rel=1e-3)


def test_looking_ahead_finds_targets_that_the_residual_hides(monkeypatch):
    thinned = {"tx_positions": [0, 1, 2.5, 3, 4.5, 6], "rx_positions": [0, 1.5, 2.5]}
    radar = Radar(**thinned, n_pulses=6, code=Ddma(empty_bands=2))
    response, samples, _ = problem(Simulator(radar, Random(4)), [1, 2], NOISE_FREE)
    search, rounding = Greedy.of(response), 1e-16 * total_energy(samples)
    together, alone = search.best_fit(samples, 4), search.best_fit(samples[1:], 4)
    assert (together.cost < rounding).all()
    np.testing.assert_array_equal(alone.parameters, together.parameters[1:])
    monkeypatch.setattr(Lookahead, "applies", False)
    assert search.best_fit(samples[1:], 4).cost > rounding[1]
