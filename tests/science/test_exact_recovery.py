"""Without noise or leakage every estimator must return the true, correctly paired angles."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from support import NOISE_FREE, rows_of

from exp_radar import Code, InputError, Radar
from exp_radar import estimators as e
from exp_radar.model.codes import Ddma, Hadamard, RandomPhase, Tdm
from exp_radar.simulation.scenarios import Fixed, Random
from exp_radar.simulation.signals import Paper
from exp_radar.simulation.simulator import Simulator

PAPERS = [
    e.Music(),
    e.Esprit(),
    e.UnitaryEsprit(),
    e.Propagator(),
    e.Parafac(),
    e.MaskedParafac(),
    e.MaskedParafac(readout="column"),
]
RAW = [e.Polyphase(), e.MaximumLikelihood()]
UNEVEN = {"tx_positions": [0, 0.5, 1.3, 2.1, 2.55], "rx_positions": [0, 0.45, 1.1, 1.7, 2.6, 3.05]}


def name(value):
    return type(value).__name__


def assert_exact(estimator, radar, scenario, count=2, **options):
    rows = rows_of(estimator, Simulator(radar, scenario, **options), NOISE_FREE, count)
    assert not rows.failed.any(), rows.failure
    assert np.abs(rows.errors_deg).max() < 1e-5
    return rows


def distinct(values, count):
    return st.lists(values, min_size=count, max_size=count, unique=True).map(np.array)


@st.composite
def on_bin_cases(draw):
    count = draw(st.integers(1, 4))
    n_tx, n_rx = draw(st.sampled_from([(5, 6), (7, 5), (5, 9), (8, 10), (6, 7)]))
    radar = Radar(
        n_tx=n_tx, n_rx=n_rx, n_pulses=9 * n_tx, code=draw(st.sampled_from([Ddma(), Tdm()]))
    )
    dod, doa = (7 * draw(distinct(st.integers(-9, 9), count)) + draw(st.floats(0, 3)) for _ in "ab")
    bins = draw(distinct(st.integers(-4, 4), count))
    powers = draw(st.lists(st.floats(-6, 6), min_size=count, max_size=count))
    return radar, Fixed(tuple(dod), tuple(doa), tuple(bins / radar.n_pulses), tuple(powers))


@pytest.mark.parametrize("estimator", PAPERS + RAW, ids=name)
@given(on_bin_cases())
def test_uneven_sizes_and_one_to_four_targets(estimator, case):
    assert_exact(estimator, *case)


@pytest.mark.parametrize("estimator", PAPERS, ids=name)
def test_targets_one_degree_apart_off_the_bins_under_the_papers_signal(estimator):
    assert_exact(estimator, Radar(), Fixed((20, 21), (15, 16), (0.02, -0.05)), signal=Paper())


@pytest.mark.parametrize("estimator", PAPERS + RAW, ids=name)
def test_orthogonal_targets_of_equal_power(estimator):
    angles = tuple(np.degrees(np.arcsin([-0.5, 0, 0.5])))
    assert_exact(estimator, Radar(n_rx=8), Fixed(angles, angles[::-1], (-0.025, 0, 0.025)))


@pytest.mark.parametrize("estimator", [*PAPERS, *RAW, e.Beamformer()], ids=name)
def test_wide_narrow_and_reversed_arrays(estimator):
    radar = Radar(n_tx=3, tx_spacing=2, rx_positions=[0.9, 0.6, 0.3, 0], n_pulses=24)
    assert_exact(estimator, radar, Fixed(-11.3, 71.2, 1 / 24))


@pytest.mark.parametrize("estimator", [e.Music(), e.Parafac(), e.MaximumLikelihood()], ids=name)
def test_uneven_arrays(estimator):
    assert_exact(estimator, Radar(**UNEVEN), Fixed((20, 22, -40), (15, 17, 50), (0.025, -0.05, 0)))


@pytest.mark.parametrize(
    ("estimator", "shared"),
    [
        *((estimator, angle) for estimator in PAPERS[:3] for angle in ("dod_deg", "doa_deg")),
        (e.Propagator(), "dod_deg"),
        (e.UnitaryEsprit(), "doppler"),
    ],
)
def test_what_the_manual_says_that_targets_may_share(estimator, shared):
    scene = {"dod_deg": (-22, 37), "doa_deg": (5, -31), "doppler": (0.025, -0.05)}
    assert_exact(estimator, Radar(), Fixed(**scene | {shared: scene[shared][:1] * 2}))


def test_polyphase_finds_more_targets_than_either_array_has_elements():
    assert_exact(e.Polyphase(), Radar(), Random(40, min_separation_deg=2))


class Tapered(Code):
    def matrix(self, n_tx, n_pulses):
        return np.linspace(0.5, 1.5, n_tx)[:, None] * Ddma().matrix(n_tx, n_pulses)


@pytest.mark.parametrize("estimator", [e.MaskedParafac(tolerance=0), *RAW], ids=name)
def test_a_code_that_is_not_unit_modulus(estimator):
    assert_exact(estimator, Radar(code=Tapered()), Fixed((-22, 37), (5, -31), (0.025, -0.05)))


@pytest.mark.parametrize("estimator", RAW, ids=name)
@given(
    code=st.sampled_from(
        [Ddma(), Tdm(), Hadamard(), RandomPhase(), Ddma(1), Ddma(offsets=(0, 0.1, 0.3, 0.4, 0.7))]
    ),
    n_pulses=st.integers(47, 70),
    count=st.integers(1, 4),
    seed=st.integers(0, 1000),
)
def test_off_bin_dopplers_over_the_whole_band_for_every_code(
    estimator, code, n_pulses, count, seed
):
    radar = Radar(n_tx=5, n_rx=7, n_pulses=n_pulses, code=code)
    assume(not estimator.skip_reason(radar, count))
    rows = assert_exact(estimator, radar, Random(count, doppler_share=1.0), seed=seed)
    np.testing.assert_allclose(rows.doppler, rows.true_doppler, atol=1e-8)


@pytest.mark.parametrize("estimator", RAW, ids=name)
@pytest.mark.parametrize(
    "scene",
    [
        Fixed((10, 10), (-5, 20), (0.013, -0.04)),
        Fixed((10, -20), (5, 5), (0.013, -0.04)),
        Fixed((10, -20), (5, 25), (0.013, 0.013)),
        Fixed((20, 21), (15, 16), (0.013, 0.013)),
        Fixed((10, 10, -30), (-5, 20, 20), (0.013, -0.04, 0.013)),
    ],
    ids=["DOD", "DOA", "Doppler", "Doppler, close", "one of each"],
)
def test_targets_that_share_a_parameter(estimator, scene):
    assert_exact(estimator, Radar(), scene, count=10)


@pytest.mark.parametrize("estimator", RAW, ids=name)
def test_shared_parameters_on_harder_radars(estimator):
    assert_exact(estimator, Radar(n_rx=4), Fixed((-30, 0, 25), (-35, 5, 40), (0, 0, 0)), count=10)
    aliased = Fixed((-40, 24, -27), (21, 21, 21), (0.188, 0.395, 0.09))
    assert_exact(estimator, Radar(code=Ddma(empty_bands=2)), aliased, count=20)


@pytest.mark.parametrize("estimator", RAW, ids=name)
def test_gains_are_returned(estimator):
    truth, batch = Simulator(Radar(), Fixed((-30, 25), (5, 9), (0.02, -0.05), (0, -7))).simulate(
        [0], NOISE_FREE
    )
    estimate = estimator.estimate(batch[0], 2)
    np.testing.assert_allclose(
        estimate.gain[np.argsort(estimate.dod_deg)], truth.gain[0], atol=1e-7
    )


@pytest.mark.parametrize(
    ("estimator", "radar", "count", "reason"),
    [
        (e.Esprit(), Radar(**UNEVEN), 2, "uniform transmit array"),
        (e.Music(), Radar(), 11, "at most 10 targets"),
        (e.MaskedParafac(), Radar(), 8, "readout=eigen"),
        (e.Parafac(), Radar(n_pulses=7), 1, "only 7 pulses"),
        (e.Polyphase(), Radar(code=RandomPhase()), 2, "repeats"),
        (
            e.MaximumLikelihood(),
            Radar(tx_positions=[0, 0.31, 9e4], rx_positions=[0, 0.31, 9e4]),
            1,
            "limit",
        ),
    ],
)
def test_an_estimator_says_why_it_cannot_serve(estimator, radar, count, reason):
    assert reason in estimator.skip_reason(radar, count)
    with pytest.raises(InputError, match=reason):
        estimator.estimate(Simulator(radar, Fixed(0, 0, 0)).simulate([0], 0)[1][0], count)
