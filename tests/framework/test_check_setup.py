"""`check` treats a plugin as a run does: it works with a set-up copy, and pickles the original."""

import threading
from functools import cached_property

import numpy as np
import pytest

from exp_radar import Estimate, Estimator, Noise, check_plugin
from exp_radar.estimators import Esprit
from exp_radar.simulation.noise import White


class Loading(Estimator):
    def setup_worker(self):
        self.model, self.lock = Esprit(), threading.Lock()

    def estimate(self, observation, n_targets):
        with self.lock:
            return self.model.estimate(observation, n_targets)


class Lazy(Estimator):
    @cached_property
    def lock(self):
        return threading.Lock()

    def estimate(self, observation, n_targets):
        with self.lock:
            return Esprit().estimate(observation, n_targets)


class LoadingNoise(Noise):
    def setup_worker(self):
        self.model, self.lock = White(), threading.Lock()

    def draw(self, rng, shape):
        return self.model.draw(rng, shape)


def problems(plugin):
    return {found.check: found.problem for found in check_plugin(plugin) if found.problem}


@pytest.mark.parametrize("kind", [Loading, Lazy, LoadingNoise])
def test_what_a_plugin_loads_need_not_pickle(kind):
    plugin = kind()
    assert problems(plugin) == {}
    assert vars(plugin) == {}


@pytest.mark.parametrize("base", [Loading, LoadingNoise])
def test_a_failing_set_up_is_reported(base):
    class Broken(base):
        def setup_worker(self):
            raise FileNotFoundError("weights.npz")

    (problem,) = problems(Broken()).values()
    assert problem.startswith("Broken.setup_worker: FileNotFoundError: weights.npz at ")


def test_state_that_a_set_up_copy_keeps_between_calls_is_found():
    class Counting(Estimator):
        calls = 0

        def estimate(self, observation, n_targets):
            self.calls += 1
            return Estimate(np.full(n_targets, self.calls), np.zeros(n_targets))

    assert problems(Counting())["repeatability"] == "two calls differ"
