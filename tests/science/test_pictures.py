"""What estimators offer for a picture is what they really compute."""

from dataclasses import replace

import numpy as np
import pytest
from support import CLOSE, SEPARATED

from exp_radar import Code, Radar
from exp_radar import estimators as e
from exp_radar.model.codes import Ddma
from exp_radar.model.response import Response, superpose
from exp_radar.numerics import cp
from exp_radar.simulation.simulator import Simulator


class Tapered(Code):
    def matrix(self, n_tx, n_pulses):
        return np.linspace(0.5, 1.5, n_tx)[:, None] * Ddma().matrix(n_tx, n_pulses)


def trial_of(radar, scenario=CLOSE, snr_db=0):
    return Simulator(radar, scenario).simulate([0], snr_db)[1][0]


@pytest.mark.parametrize("momentum", [True, False])
def test_parafacs_costs_are_those_of_stopping_early(momentum):
    trial, method = trial_of(Radar()), e.Parafac(momentum=momentum)
    costs = method.cost_by_iteration(trial, 2)
    assert len(costs) == method.estimate(trial, 2).iterations + 1 > 10
    for count in (1, 2, 9, len(costs) - 1):
        fit = cp.decompose(trial.channels[None], 2, cp.Stopping(count, 1e-9, momentum))
        residual = trial.channels - np.einsum("ki,kj,kr->ijr", *(f[0] for f in fit.factors))
        share = np.linalg.norm(residual) ** 2 / np.linalg.norm(trial.channels) ** 2
        assert costs[count] == pytest.approx(share, 1e-10)


@pytest.mark.parametrize("code", [Ddma(), Tapered()], ids=["unit modulus", "tapered"])
def test_masked_parafacs_costs_span_both_fits(code):
    trial, method = trial_of(Radar(code=code), SEPARATED), e.MaskedParafac(momentum=False)
    costs = method.cost_by_iteration(trial, 2)
    assert len(costs) == method.estimate(trial, 2).iterations + 1
    assert (np.diff(costs) < 1e-12).all()
    assert 0 < costs[-1] < costs[0] < 1


def test_mls_costs_end_at_its_answer():
    trial, method = trial_of(Radar()), e.MaximumLikelihood()
    costs, found = method.cost_by_iteration(trial, 2), method.estimate(trial, 2)
    assert len(costs) == found.iterations + 1 > 2
    sines = np.sin(np.radians([found.dod_deg, found.doa_deg]))
    factors = Response.of_pulses(trial.radar).factors(np.vstack([sines, found.doppler]))
    residual = trial.pulses - superpose(*factors, found.gain)
    assert costs[-1] == pytest.approx(np.sum(abs(residual) ** 2) / np.sum(abs(trial.pulses) ** 2))
    assert costs[0] > costs[-1]


def test_omps_costs_end_at_its_answer():
    trial = trial_of(Radar(geometry="monostatic"), SEPARATED)
    costs, found = e.Omp().cost_by_iteration(trial, 2), e.Omp().estimate(trial, 2)
    tx, rx = trial.radar.directions.steering(np.sin(np.radians([found.doa_deg])))
    data = trial.channels.reshape(80, -1)
    left = np.linalg.lstsq((tx[:, :, None] * rx[:, None]).reshape(2, -1).T, data)[1].sum()
    assert costs[0] == 1 > costs[1] > costs[2] == pytest.approx(left / np.sum(abs(data) ** 2))


RADARS = {
    "bistatic": Radar(n_tx=3, n_rx=4, n_pulses=60),
    "monostatic": Radar(geometry="monostatic", n_tx=3, n_rx=4, n_pulses=60),
    "passive": Radar(n_tx=1, n_pulses=20),
    "planar": Radar(geometry="monostatic", tx_positions=[[0, 0], [0, 0.5], [0.5, 1]], n_rx=4),
}


@pytest.mark.parametrize("radar", RADARS)
@pytest.mark.parametrize(
    "method", [e.Beamformer(), e.Music(), e.Capon(), e.Iaa()], ids=lambda m: type(m).__name__
)
def test_a_spectrum_peaks_at_the_answer(method, radar):
    radar = RADARS[radar]
    scenario = replace(SEPARATED, elevation_deg=(10, -5)) if radar.is_planar else SEPARATED
    trial = trial_of(radar, scenario, 10)
    found = method.estimate(trial, 2)
    angles = np.array([getattr(found, name) for name in radar.directions.measured])
    peaks = method.spatial_spectrum(trial, 2, angles)
    assert peaks.shape == (2,)
    for step in 0.01 * np.vstack([np.eye(len(angles)), -np.eye(len(angles))]):
        assert (method.spatial_spectrum(trial, 2, angles + step[:, None]) < peaks).all()
