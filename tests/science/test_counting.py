from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import gmean
from support import SEPARATED

from exp_radar import Counting, InputError, Observation, Radar
from exp_radar.estimators import MaximumLikelihood, Music
from exp_radar.simulation.noise import Correlated, White
from exp_radar.simulation.scenarios import Fixed
from exp_radar.simulation.signals import Orthogonal, Physical
from exp_radar.simulation.simulator import Simulator

ML = MaximumLikelihood()


@pytest.mark.parametrize("rule", ["likelihood", "mdl", "aic"])
@pytest.mark.parametrize("signal", [{}, {"signal": Orthogonal()}], ids=["pulses", "orthogonal"])
def test_each_rule_counts_two_clear_targets(rule, signal):
    simulator = Simulator(Radar(n_tx=4, n_rx=6, n_pulses=48), SEPARATED, **signal)
    counts = Counting(rule).count(simulator.simulate(range(8), 0)[1], ML)
    assert counts.min() == np.median(counts) == 2
    assert counts.max() == 2 or rule == "aic"  # which is not consistent


def test_mdl_smooths_one_snapshot_or_says_why_not():
    scene = Fixed((0, 0), (-20, 25), (0, 0))
    simulator = Simulator(Radar(n_tx=1, n_rx=24, n_pulses=1), scene, signal=Orthogonal())
    assert np.median(Counting("mdl").count(simulator.simulate(range(9), 20)[1], ML)) == 2
    uneven = Radar(n_tx=1, rx_positions=[0, 0.5, 1.7, 3], n_pulses=1)
    assert "uniform array to smooth" in Counting("mdl").skip_reason(uneven, ML)


def test_mdl_counts_coherent_sources_on_the_estimators_smoothed_covariance():
    scene = Fixed((0, 0), (-20, 25), (0, 0))
    simulator = Simulator(Radar(n_tx=1, n_pulses=50), scene, signal=Orthogonal())
    batch = simulator.simulate(range(5), 10)[1]
    assert set(Counting("mdl").count(batch, Music())) == {1}
    assert set(Counting("mdl").count(batch, Music(subarrays=2))) == {2}


@dataclass(frozen=True)
class Opinionated(MaximumLikelihood):
    answer: object = None

    def count_targets(self, observation, counting):
        return self.answer


def test_a_plugin_counts_for_itself_or_leaves_it_to_the_rule():
    batch = Simulator(Radar(), SEPARATED).simulate(range(2), 0)[1]
    for answer, expected in [(0, 0), (np.int64(5), 5), (None, 2)]:
        assert Counting().count(batch, Opinionated(answer=answer)).tolist() == [expected] * 2
    for answer in (-1, 7, 2.0, True, "2"):
        with pytest.raises(InputError, match=r"Opinionated\.count_targets must return"):
            Counting().count(batch, Opinionated(answer=answer))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "mld"}, "mdl"),
        ({"false_alarm": 0}, "false_alarm"),
        ({"false_alarm": float("nan")}, "false_alarm"),
        ({"most": 0}, "at least 1"),
        ({"most": 2.5}, "whole number"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        Counting(**options)


@pytest.mark.parametrize(
    ("radar", "signal"),
    [
        (Radar(n_tx=2, n_rx=3, n_pulses=16), Physical()),
        (Radar(n_tx=2, n_rx=4, n_pulses=8, geometry="monostatic"), Physical()),
        (Radar(n_tx=1, n_rx=6, n_pulses=20), Orthogonal()),
    ],
)
def test_white_noise_passes_for_a_target_as_often_as_is_set(radar, signal):
    noise = White().draw(np.random.default_rng(0), (1000, radar.n_rx, radar.n_pulses))
    batch = Observation(radar, noise)
    if not signal.has_pulses:
        batch = Observation(signal.adapted(radar), channels=noise[:, None])
    counts = Counting(false_alarm=0.1, most=1).count(batch, ML)
    assert 0.07 < counts.mean() < 0.13  # three standard deviations


def test_targets_that_hide_one_another_in_few_samples_are_all_counted():
    """Each holds a fifth of the energy, which alone is no more than noise's highest peak."""
    scene = Fixed((0,) * 5, (-55, -25, 0, 20, 50), (0,) * 5)
    simulator = Simulator(Radar(n_tx=1, n_rx=24, n_pulses=1), scene, signal=Orthogonal())
    batch = simulator.simulate(range(5), 20)[1]
    assert set(Counting(most=1).count(batch, ML)) == {0}
    assert set(Counting().count(batch, ML)) == {5}


def test_a_recording_allows_for_correlated_receivers():
    for scene, count in [(Fixed(0, 0, 0, power_db=-300), 0), (SEPARATED, 2)]:
        batch = Simulator(Radar(), scene, Correlated()).simulate(range(3), 0)[1]
        assert set(Counting().count(batch, ML, is_recorded=True)) == {count}


def test_mdl_and_aic_are_the_printed_criteria():
    rng = np.random.default_rng(0)
    channels = White().draw(rng, (50, 1, 5, 30)) * np.array([1.9, 1.5, 1, 1, 1])[:, None]
    batch = Observation(Orthogonal().adapted(Radar(n_tx=1, n_rx=5, n_pulses=30)), channels=channels)
    for rule, weight in [("mdl", np.log(30) / 2), ("aic", 1)]:
        expected = []
        for (snapshots,) in channels:
            values = np.linalg.eigvalsh(snapshots @ snapshots.conj().T)[::-1]
            k, ratios = np.arange(5), [values[k:].mean() / gmean(values[k:]) for k in range(5)]
            expected.append(np.argmin(30 * (5 - k) * np.log(ratios) + k * (10 - k) * weight))
        assert len(set(expected)) > 1
        assert Counting(rule).count(batch, ML).tolist() == expected
