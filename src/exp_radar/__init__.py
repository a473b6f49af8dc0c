"""Compare DOD and DOA estimators for slow-time MIMO radar.

The names here, and the plugin classes that the built-in YAML files name, are the public
interface. They load on first use, so that `exp-radar --help` stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from exp_radar.api.recording import estimate_capture as estimate_capture
    from exp_radar.api.results import load_results as load_results
    from exp_radar.api.simulate import simulate as simulate
    from exp_radar.api.study import run_study as run_study
    from exp_radar.counting import Counting as Counting
    from exp_radar.errors import InputError as InputError
    from exp_radar.estimation.base import Estimate as Estimate
    from exp_radar.estimation.base import Estimator as Estimator
    from exp_radar.frontend.observation import Observation as Observation
    from exp_radar.metrics.metric import Metric as Metric
    from exp_radar.metrics.rows import TrialRows as TrialRows
    from exp_radar.model.codes import Code as Code
    from exp_radar.model.radar import Radar as Radar
    from exp_radar.model.scene import Scene as Scene
    from exp_radar.simulation.hardware import Hardware as Hardware
    from exp_radar.simulation.noise import Noise as Noise
    from exp_radar.simulation.scenarios import Scenario as Scenario
    from exp_radar.study.contract import check_plugin as check_plugin

_HOMES = {
    "Code": "model.codes",
    "Counting": "counting",
    "Estimate": "estimation.base",
    "Estimator": "estimation.base",
    "Hardware": "simulation.hardware",
    "InputError": "errors",
    "Metric": "metrics.metric",
    "Noise": "simulation.noise",
    "Observation": "frontend.observation",
    "Radar": "model.radar",
    "Scenario": "simulation.scenarios",
    "Scene": "model.scene",
    "TrialRows": "metrics.rows",
    "check_plugin": "study.contract",
    "estimate_capture": "api.recording",
    "load_results": "api.results",
    "run_study": "api.study",
    "simulate": "api.simulate",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'exp_radar' has no attribute '{name}'")
    return getattr(import_module(f"exp_radar.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
