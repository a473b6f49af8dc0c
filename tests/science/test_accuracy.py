"""Quick versions of benchmarks/accuracy.py. With 400 trials an RMSE is good to about ±4%."""

import numpy as np
import pytest
from support import CLOSE, SEPARATED, point_of, rows_of

from exp_radar import Radar
from exp_radar import estimators as e
from exp_radar.model.codes import Ddma, Hadamard, RandomPhase, Tdm
from exp_radar.simulation.scenarios import Fixed, Random
from exp_radar.simulation.signals import Paper
from exp_radar.simulation.simulator import Simulator

# RMSE in degrees from separately written NumPy code: physical at −10 and 0 dB, paper at 0 dB.
REFERENCE = {
    e.Music(): (0.222, 0.0705, 0.199),
    e.Propagator(): (0.379, 0.0973, 0.321),
    e.Esprit(): (0.372, 0.0973, 0.318),
    e.UnitaryEsprit(): (0.339, 0.0958, 0.292),
    e.Parafac(): (0.223, 0.0703, 0.199),
    e.MaskedParafac(): (0.314, 0.0956, 0.0956),
    e.Polyphase(): (0.223, 0.0704),
    e.MaximumLikelihood(): (0.220, 0.0701),
}
RAW = [e.Polyphase(), e.MaximumLikelihood()]


@pytest.mark.parametrize("estimator", REFERENCE, ids=lambda value: type(value).__name__)
def test_rmse_matches_an_independent_implementation(estimator):
    settings = [({}, -10), ({}, 0), ({"signal": Paper()}, 0)]
    for (signal, snr_db), expected in zip(settings, REFERENCE[estimator], strict=False):
        point = point_of(estimator, Simulator(Radar(), SEPARATED, **signal), snr_db, 400)
        assert point.rmse_deg == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("scene", [SEPARATED, CLOSE], ids=["separated", "close"])
@pytest.mark.parametrize(
    ("estimator", "snr_db"), [(RAW[0], -5), (RAW[0], 40), (RAW[1], -20), (RAW[1], 40)]
)
def test_the_bound_is_reached(scene, estimator, snr_db):
    assert 0.9 < point_of(estimator, Simulator(Radar(), scene), snr_db, 400).rmse_over_crb < 1.1


def test_the_close_pair_is_resolved_on_raw_pulses_or_behind_a_window():
    simulator = Simulator(Radar(), CLOSE)
    for estimator in RAW:
        assert point_of(estimator, simulator, -10, 1000).p_resolve >= 0.87
    assert point_of(e.MaskedParafac(), simulator, 40, 100).p_resolve < 0.05
    windowed = Simulator(Radar(), CLOSE, window="hann")
    assert point_of(e.MaskedParafac(), windowed, 30, 100).p_resolve == 1


@pytest.mark.parametrize(
    "radar",
    [
        *(Radar(code=code) for code in (Ddma(), Tdm(), Hadamard(), RandomPhase(), Ddma(1))),
        Radar(
            tx_positions=[0, 0.5, 1.3, 2.1, 2.55, 3.7],
            rx_positions=[0, 0.45, 1.1, 1.7, 2.6, 3.05, 3.9],
        ),
    ],
    ids=repr,
)
def test_ml_on_random_scenes(radar):
    point = point_of(RAW[1], Simulator(radar, Random(6)), 5, 100)
    assert point.rmse_over_crb < 1.1
    assert point.outlier_rate == 0


@pytest.mark.parametrize("estimator", RAW, ids=["polyphase", "ml"])
@pytest.mark.parametrize(("code", "edge"), [(Ddma(), 1 / 16), (Hadamard(), 1 / 16), (Ddma(2), 0.5)])
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_doppler_on_the_edge_of_the_band(estimator, code, edge, sign):
    point = point_of(estimator, Simulator(Radar(code=code), Fixed(-22, 15, sign * edge)), 5, 200)
    assert point.rmse_over_crb < 1.15


@pytest.mark.parametrize(
    "estimator", [*REFERENCE, e.Beamformer()], ids=lambda value: type(value).__name__
)
def test_an_estimate_does_not_depend_on_its_batch(estimator):
    simulator = Simulator(Radar(), CLOSE)
    few, many = (rows_of(estimator, simulator, 0, count).errors_deg for count in (3, 40))
    np.testing.assert_array_equal(few, many[:3])
    np.testing.assert_array_equal(rows_of(estimator, simulator, 0, 1).errors_deg, many[:1])
