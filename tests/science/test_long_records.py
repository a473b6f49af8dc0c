"""Thousands of pulses: no estimator may hold a matrix that grows with their square."""

import tracemalloc
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.linalg import hankel, subspace_angles
from support import CLOSE, NOISE_FREE, rows_of

from exp_radar import Code, Radar
from exp_radar import estimators as e
from exp_radar.model.codes import Ddma, Hadamard, Tdm
from exp_radar.numerics.hankel import hankel_subspace
from exp_radar.simulation.scenarios import Fixed
from exp_radar.simulation.simulator import Simulator

N_PULSES = 16_384


def tones(amplitudes, noise):
    """Sequences (2, 299, 3) whose tones are orthogonal over a window of 150."""
    rng = np.random.default_rng(0)
    lines = np.exp(2j * np.pi * np.outer(np.arange(299), [3, 17, 40]) / 150) * amplitudes
    return lines * np.ones((2, 1, 1)) + noise * rng.normal(size=(2, 299, 6)).view(complex)


@pytest.mark.parametrize(
    "sequences",
    [tones([1, 2, 3], 1), tones([0, 0, 0], 1), tones([1, 1, 1], 0), tones([1, 1e-2, 1e-3], 0)],
    ids=["noisy", "only noise", "a repeated singular value", "faint"],
)
def test_the_hankel_subspace_is_that_of_the_written_out_matrix(sequences):
    matrix = np.block([[hankel(s[:150], s[149:]) for s in row.T] for row in sequences])
    expected = np.linalg.svd(matrix, full_matrices=False)[0][:, :3]
    assert subspace_angles(hankel_subspace(sequences[None], 150, 3)[0], expected).max() < 1e-9


def test_a_silent_record_has_an_answer():
    basis = hankel_subspace(tones([0, 0, 0], 0)[None], 150, 3)[0]
    np.testing.assert_allclose(basis.conj().T @ basis, np.eye(3), atol=1e-12)


@pytest.mark.parametrize(
    ("estimator", "code"),
    [
        *((e.Polyphase(), code) for code in (Ddma(), Tdm(), Hadamard(), Ddma(124), Ddma(8188))),
        (e.MaximumLikelihood(), Ddma()),
        (e.Esprit(), Ddma()),
        (e.UnitaryEsprit(), Ddma()),
        (e.Propagator(), Ddma()),
    ],
    ids=repr,
)
def test_memory_stays_in_proportion_to_the_data(estimator, code):
    radar = Radar(n_tx=4, n_rx=4, n_pulses=N_PULSES, code=code)
    simulator = Simulator(radar, Fixed((20, 21), (15, 16), (1 / 64, -1 / 32)))
    tracemalloc.start()
    try:
        rows = rows_of(estimator, simulator, NOISE_FREE, 1)
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert np.abs(rows.errors_deg).max() < 1e-6
    assert peak_bytes < N_PULSES**2 / 2


def test_a_long_trials_estimate_does_not_depend_on_its_batch():
    batch = Simulator(Radar(n_pulses=2048), CLOSE).simulate(range(3), -20)[1]
    together, alone = (e.Polyphase().estimate_batch(part, 2) for part in (batch, batch[2:]))
    np.testing.assert_array_equal(together.dod_deg[2:], alone.dod_deg)
    np.testing.assert_array_equal(together.doa_deg[2:], alone.doa_deg)


@dataclass(frozen=True)
class Hopping(Code):
    """One transmitter at a time, in a random order that repeats after `period` pulses."""

    period: int

    def matrix(self, n_tx, n_pulses):
        order = np.random.default_rng(0).integers(n_tx, size=self.period)
        return np.equal.outer(np.arange(n_tx), np.resize(order, n_pulses))


def test_a_long_period_is_found_among_thousands_of_false_starts():
    radar = Radar(n_tx=2, n_rx=4, n_pulses=N_PULSES, code=Hopping(5000))
    rows = rows_of(e.Polyphase(), Simulator(radar, CLOSE), NOISE_FREE, 1)
    assert np.abs(rows.errors_deg).max() < 1e-6
    radar = Radar(n_tx=2, n_rx=4, n_pulses=N_PULSES, code=Hopping(N_PULSES // 2 + 1))
    assert "repeats at least twice" in e.Polyphase().skip_reason(radar, 2)
