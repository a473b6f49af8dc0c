"""Scores where the number of targets is unknown, against brute force and sums worked by hand."""

from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from exp_radar import Counting, Estimate, Estimator, InputError, Radar, Scene
from exp_radar.estimators import Esprit
from exp_radar.metrics.caveats.found import of_found
from exp_radar.metrics.detection import Gate, gated, pair
from exp_radar.metrics.statistics import pooled_share_interval, rate_interval, rmse_interval
from exp_radar.metrics.summary import summarise
from exp_radar.simulation.scenarios import Random
from exp_radar.simulation.signals import Orthogonal
from exp_radar.simulation.simulator import Simulator
from exp_radar.study import bounds, trials

NAN = np.nan
LINE = Radar(n_tx=1, n_rx=10, geometry="monostatic")  # a cell is 0.2 in sine


def rows_from(true_deg, reported_deg, ghost=None, failure=None):
    true_deg, reported_deg = np.array(true_deg, float), np.array(reported_deg, float)
    count = len(true_deg)
    attempts = trials.Attempts(
        np.stack([reported_deg, 0 * reported_deg], axis=1),
        np.ones(count),
        np.ones(count),
        np.array(failure or [None] * count, dtype=object),
        np.ones(count),
        np.zeros(reported_deg.shape, bool) if ghost is None else np.array(ghost, bool),
    )
    truth = Scene(true_deg, true_deg, 0 * true_deg, 0 * true_deg + 1)
    bound = np.stack([1 + np.abs(true_deg) / 10] * 2, axis=1)
    return trials.score(range(count), truth, bound, attempts, LINE)


def test_the_pairing_finds_the_most_targets_and_then_has_the_least_error():
    rng = np.random.default_rng(0)
    true, reported = rng.uniform(0, 4, (150, 2, 3)), rng.uniform(0, 4, (150, 2, 4))
    true[::3, :, -1] = reported[::4, :, -2:] = NAN
    distances = Gate(1.5, "deg").distances(true, reported, Radar())
    squared = ((true[..., None] - reported[:, :, None]) ** 2).sum(axis=1)

    def merit(trial, places):
        kept = [(k, j) for k, j in enumerate(places) if j >= 0 and distances[trial, k, j] <= 1]
        return -len(kept), sum(squared[trial, k, j] for k, j in kept)

    for trial, places in enumerate(pair(true, reported, distances)):
        assert len(set(places[places >= 0])) == (places >= 0).sum() == -merit(trial, places)[0]
        best = min(merit(trial, order) for order in permutations(range(4), 3))
        assert merit(trial, places) == pytest.approx(best)


def test_a_summary_worked_by_hand():
    rows = rows_from(
        [[0, 20], [0, 20], [10, NAN], [NAN, NAN], [NAN, NAN], [0, 20]],
        [[21, -2, NAN], [3, 50, 20], [10, 11, NAN], [NAN] * 3, [5, NAN, NAN], [NAN] * 3],
        ghost=[[0, 0, 0], [0, 0, 1], *[[0, 0, 0]] * 4],
        failure=[None] * 5 + ["it raised"],
    )
    point = summarise(0, rows)
    assert point.p_detect == pytest.approx(4 / 7)  # a ghost finds nothing, nor a failed trial
    assert point.false_targets == pytest.approx(3 / 5)  # of the five that did not fail
    assert point.p_count == pytest.approx(3 / 6)
    assert point.rmse_deg == pytest.approx(np.sqrt((4 + 1 + 9 + 0) / 4))
    assert point.crb_deg == pytest.approx(np.sqrt((1 + 9 + 1 + 4) / 4))
    assert (point.median_error_deg, point.outlier_rate, point.p_success) == (3, 2 / 4, 1 / 4)
    assert point.p_resolve == pytest.approx(1 / 3)

    narrow = summarise(0, gated(rows, Gate(1.5, "deg"), LINE), gate=Gate(1.5, "deg"))
    assert (narrow.p_detect, narrow.false_targets) == pytest.approx((2 / 7, 5 / 5))
    assert (narrow.p_count, narrow.gate_deg) == (point.p_count, 1.5)


def test_the_default_gate_is_half_a_cell_in_sine():
    edges_deg = np.degrees(np.arcsin(np.sin(np.radians([0, 60])) + 0.1))
    reported = np.add.outer(edges_deg, [-0.01, 0.01]).reshape(-1, 1)
    assert rows_from([[0], [0], [60], [60]], reported).found.ravel().tolist() == [1, 0, 1, 0]


def test_an_rmse_that_the_gate_cuts_off_or_that_few_carry_has_a_caveat():
    def caveats(std_deg, count):
        errors = np.random.default_rng(0).normal(0, std_deg, (count, 1))
        found = of_found(rows_from(np.zeros((count, 1)), errors), Gate(), LINE, 6)
        return " ".join(caveat.text for caveat in found)

    assert caveats(1, 400) == caveats(1, 10) == ""
    assert "gate cuts off" in caveats(3.2, 400)
    assert "tenth of the targets" in caveats(8, 400)
    assert "fewer than 30" in caveats(8, 40)


@pytest.mark.parametrize(("lost_trial", "lost_target"), [(0, 0.3), (0.06, 0), (0.2, 0.05)])
def test_intervals_cover_where_a_trials_targets_go_together(lost_trial, lost_target):
    rng, hits = np.random.default_rng(0), []
    for _ in range(300):
        sizes = rng.integers(0, 9, 80)
        missed = rng.binomial(sizes, np.where(rng.random(80) < lost_trial, 1, lost_target))
        found, share = sizes - missed, 1 - (1 - lost_trial) * (1 - lost_target)
        squared = rng.exponential(1, 80)  # alike within a trial
        low, high = np.transpose(
            [
                pooled_share_interval(missed, sizes),
                rate_interval(missed),
                rmse_interval(squared[found > 0], found[found > 0]),
            ]
        )
        hits.append((low <= [share, 4 * share, 1]) & (high >= [share, 4 * share, 1]))
    assert (np.mean(hits, axis=0) > 0.91).all()


def test_with_one_event_a_trial_the_intervals_are_wilsons_and_poissons():
    events = (np.arange(200) < 7).astype(int)
    wilson = stats.binomtest(7, 200).proportion_ci(method="wilson")
    assert pooled_share_interval(events, np.ones(200)) == pytest.approx(wilson)
    assert rate_interval(events) == pytest.approx(stats.chi2.ppf([0.025, 0.975], [14, 16]) / 400)


@pytest.mark.parametrize("gaussian", [False, True])
def test_a_varying_scene_keeps_the_first_targets_of_the_same_seed_and_their_own_bound(gaussian):
    fading = {"fluctuation": "swerling2"} if gaussian else {}
    signal = {"signal": Orthogonal()} if gaussian else {}
    radar = Radar(n_tx=3, n_rx=4, n_pulses=12)
    varying = Simulator(radar, Random(3, min_targets=0, **fading), **signal)
    truth = varying.simulate(range(20), 0)[0]
    whole = Simulator(radar, Random(3, **fading), **signal).simulate(range(20), 0)[0]
    assert set(truth.n_targets) == {0, 1, 2, 3}
    is_kept = np.arange(3) < truth.n_targets[:, None]
    np.testing.assert_array_equal(truth.doa_deg, np.where(is_kept, whole.doa_deg, NAN))
    together = bounds.bound(varying, truth, 0)
    for trial, count in enumerate(truth.n_targets[:8]):
        alone = bounds.bound(varying, varying.simulate([trial], 0)[0], 0)[0]
        np.testing.assert_allclose(together[trial, :, :count], alone)
        assert np.isnan(together[trial, :, count:]).all()


class Haunted(Estimator):
    """Has a ghost, ahead of its targets, in the trials whose first sample is positive."""

    def estimate(self, observation, n_targets):
        n_ghosts = int(observation.pulses[0, 0].real > 0)
        angles = [70] * n_ghosts + [10] * n_targets
        return Estimate(angles, angles, ghost=np.array(angles) == 70 if n_ghosts else None)


def test_ghosts_come_on_top_of_the_targets_asked_for():
    batch = Simulator(Radar(), Random(1)).simulate(range(6), 0)[1]
    is_haunted = batch.pulses[:, 0, 0].real > 0
    assert 0 < is_haunted.sum() < 6
    assert (trials.answers(Haunted(), batch, 1).targets[:, :2] == 10).all()
    counted = trials.answers(Haunted(), batch, Counting())
    np.testing.assert_array_equal(
        counted.targets[:, 1], [[10, 70 if h else NAN] for h in is_haunted]
    )
    np.testing.assert_array_equal(counted.ghost.any(axis=1), is_haunted)
    with pytest.raises(ValueError, match="exactly 1 entries should be no ghosts"):
        trials.checked(Estimate([[1]], [[1]], ghost=[[True]]), batch[:1], 1)


def test_an_estimator_is_asked_for_no_more_than_it_can_locate():
    radar = Radar(n_pulses=16)  # two snapshots
    batch = Simulator(radar, Random(4, min_separation_deg=20)).simulate(range(2), 20)[1]
    assert Counting().count(batch, Esprit()).tolist() == [4, 4]
    assert trials.counts(Esprit(), batch, Counting()).tolist() == [2, 2]


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="min_targets must lie between 0 and n_targets"):
        Random(2, min_targets=3)
    with pytest.raises(InputError, match="not both"):
        Gate.of(1, 1)
    for size in (0, NAN, 200):
        with pytest.raises(InputError, match="gate-deg must lie"):
            Gate.of(None, size)
