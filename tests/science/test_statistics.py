from itertools import permutations

import numpy as np
import pytest
from scipy import stats
from support import SEPARATED, rows_of

from exp_radar import Estimate, Radar
from exp_radar.api.settings import compose
from exp_radar.estimators import Esprit
from exp_radar.metrics import scoring, statistics
from exp_radar.metrics.summary import summarise
from exp_radar.results.caveats import caveats_of
from exp_radar.simulation.simulator import Simulator
from exp_radar.study import trials


def test_pairing_matches_brute_force():
    truth, estimate = np.random.default_rng(0).normal(size=(2, 100, 2, 4))
    for t, e, order in zip(truth, estimate, scoring.pair(truth, estimate), strict=True):
        assert tuple(order) == min(permutations(range(4)), key=lambda p: ((e[:, p] - t) ** 2).sum())


@pytest.mark.parametrize(
    ("truth", "error", "expected"),
    [
        ([[20, 21], [15, 17]], [[0.49, -0.49], [0.99, 0]], True),
        ([[20, 21], [15, 17]], [[0.51, 0], [0, 0]], False),
        ([[20, 21], [15, 17]], [[0, 0], [0, 1.01]], False),
        ([[20, 20], [15, 17]], [[0.99, 0], [0, 0]], True),
        ([[20, 20], [15, 17]], [[1.01, 0], [0, 0]], False),
        ([[0, 1, 30], [0, 1, 30]], [[0, 0, 14], [0, 0, 0]], True),
        ([[20], [15]], [[np.nan], [0]], False),
    ],
)
def test_resolution(truth, error, expected):
    truth = np.array([truth], dtype=float)
    assert scoring.resolved(truth, truth + error).tolist() == [expected]


def test_a_summary_worked_by_hand():
    simulator = Simulator(Radar(), SEPARATED)
    truth, batch = simulator.simulate(range(3), 0)
    # Swapped targets, errors of (3, −1) in DOD and (0, 1) in DOA, then 20°, then a failure.
    answer = Estimate(
        np.array([[24, -27], [-30, 45], [np.nan, 0]]), np.array([[21, -15], [-15, 20], [0, 0]])
    )
    rows = trials.score(
        range(3), truth, np.ones((3, 3, 2)), trials.checked(answer, batch, 2), Radar()
    )
    point = summarise(0, rows)
    assert (point.trials, point.failures) == (3, 1)
    assert point.rmse_deg == pytest.approx(np.sqrt((9 + 1 + 1 + 400) / 8))
    assert (point.rmse_dod_deg, point.rmse_doa_deg) == pytest.approx((np.sqrt(410 / 4), 0.5))
    assert point.bias_deg == pytest.approx(np.sqrt((1.5**2 + 9.5**2 + 0.5**2) / 4))
    assert (point.p_resolve, point.outlier_rate, point.median_error_deg) == (2 / 3, 2 / 3, 2)
    successes = [summarise(0, rows, tolerance).p_success for tolerance in (2.9, 3, 20, 180)]
    assert successes == [0, 1 / 3, 2 / 3, 2 / 3]
    peer = stats.binomtest(0, 3).proportion_ci(method="wilson")
    assert (point.p_success_low, point.p_success_high) == pytest.approx(tuple(peer))


def test_wilson_matches_scipy_and_covers():
    for successes in (0, 3, 50):
        peer = stats.binomtest(successes, 50).proportion_ci(method="wilson")
        assert statistics.wilson_interval(successes, 50) == pytest.approx(tuple(peer))
    for p in (0.05, 0.5, 0.9):
        counts = np.random.default_rng(0).binomial(200, p, 4000)
        low, high = np.transpose([statistics.wilson_interval(k, 200) for k in counts])
        assert 0.93 < np.mean((low <= p) & (p <= high)) < 0.975


@pytest.mark.parametrize(("count", "correlation"), [(30, 0), (200, 0), (200, 0.95)])
def test_rmse_interval_covers_gaussian_errors(count, correlation):
    rng = np.random.default_rng(0)
    own, shared = rng.normal(size=(3000, count, 4)), rng.normal(size=(3000, count, 1))
    squared = ((np.sqrt(1 - correlation) * own + np.sqrt(correlation) * shared) ** 2).mean(axis=2)
    low, high = np.transpose([statistics.rmse_interval(study) for study in squared])
    assert 0.93 < np.mean((low <= 1) & (high >= 1)) < 0.97


def studies_of(snr_db, fluctuation="swerling0"):
    """Whether the interval covers, and whether it is marked, in studies drawn from 2,000 trials."""
    radar = {"n_tx": 4, "n_rx": 4, "n_pulses": 24}
    (config,) = compose([f"scenario.fluctuation={fluctuation}"], None, {"radar": radar})
    study, rng, outcomes = config.build_study(), np.random.default_rng(0), []
    pool = rows_of(Esprit(), study.simulator, snr_db, 2000)
    squared = (pool.errors_deg**2).mean(axis=(1, 2))
    for size, repeats in ((20, 100), (200, 100), (2000, 20)):
        for drawn in rng.integers(2000, size=(repeats, size)):
            low, high = statistics.rmse_interval(squared[drawn])
            caveats = caveats_of(study.series["esprit"], pool.take(drawn))
            outcomes.append((low**2 <= squared.mean() <= high**2, bool(caveats)))
    return np.transpose(outcomes)


@pytest.mark.slow
def test_intervals_that_few_trials_rule_are_marked_and_the_others_cover():
    sound = studies_of(0)
    ruled = np.hstack([studies_of(-12), studies_of(20, "swerling1"), studies_of(0, "swerling3")])
    assert 0.91 < sound[0].mean() < 0.99
    assert sound[1].mean() < 0.01
    assert ruled[0].mean() < 0.8
    covers, marked = np.hstack([sound, ruled])
    assert covers[~marked].mean() >= 0.92


def test_one_gross_error_rules_a_sum_and_many_do_not():
    gaussian = np.random.default_rng(0).normal(size=2000) ** 2
    assert not statistics.is_ruled_by_few(gaussian[:50], 4)
    assert statistics.is_ruled_by_few(np.append(gaussian, 1e4), 4)
    assert not statistics.is_ruled_by_few(np.append(gaussian, [1e4] * 200), 4)


@pytest.mark.parametrize("n_methods", [2, 5, 9])
@pytest.mark.parametrize("loss", [np.square, lambda errors: errors > 0], ids=["error", "share"])
def test_bold_leaves_out_an_equal_method_at_most_one_time_in_twenty(n_methods, loss):
    rng = np.random.default_rng(0)
    numbers = dict.fromkeys(range(n_methods), np.arange(100))
    errors = rng.normal(size=(500, n_methods, 100)) + rng.normal(size=(500, 1, 100))
    first = [statistics.first_place(dict(enumerate(loss(e))), numbers) for e in errors]
    assert np.mean([len(methods) < n_methods for methods in first]) <= 0.05
    errors[0, 0] += 2
    assert 0 not in statistics.first_place(dict(enumerate(loss(errors[0]))), numbers)


def test_methods_are_compared_on_the_trials_that_both_have():
    losses = np.random.default_rng(0).lognormal(0, 1, 200)
    numbers = {"whole": np.arange(200), "damaged": np.r_[:50, 100:200]}
    own = {"whole": losses, "damaged": 1.2 * losses[numbers["damaged"]]}
    assert statistics.first_place(own, numbers) == {"whole"}


def test_paired_test_keeps_its_level_and_sees_what_unpaired_intervals_miss():
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(2000, 100))
    one, other = (shared + 0.1 * rng.normal(size=(2, 2000, 100))) ** 2
    p_values = [
        min(statistics.paired_p_value(a, b), statistics.paired_p_value(b, a))
        for a, b in zip(one, other, strict=True)
    ]
    assert 0.02 < np.mean(np.array(p_values) < 0.05) < 0.06
    assert statistics.paired_p_value(one[0], 1.02 * one[0]) < 1e-6
    assert statistics.paired_p_value(one[0], np.append(2 * one[0, :-1], 1e4)) < 1e-6


def test_mcnemar_matches_scipy():
    better, worse = np.repeat([[False, True, True], [True, False, True]], [12, 3, 40], axis=1)
    assert statistics.paired_p_value(better, worse) == pytest.approx(stats.binomtest(3, 15).pvalue)


def test_holm():
    assert statistics.holm_rejections(np.array([0.04, 0.01, 0.03])).tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("curve", "expected"),
    [
        ([np.nan] * 4, np.nan),
        ([0, 0.8, 1, 1], 5),
        ([1, 0.7, 0.8, 1], 15),
        ([1, 1, 1, 1], -10),
        ([0, 1, 1, 0.5], np.nan),
    ],
)
def test_threshold_snr(curve, expected):
    threshold = statistics.threshold_snr(np.array([-10, 0, 10, 20]), np.array(curve))
    assert threshold == pytest.approx(expected, nan_ok=True)
