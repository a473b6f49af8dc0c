"""The built-in estimators. docs/choosing.md says which to choose."""

import sys
from importlib import import_module

from exp_radar.estimators.adaptive_ml import AdaptiveMl
from exp_radar.estimators.beamformer import Beamformer
from exp_radar.estimators.capon import Capon
from exp_radar.estimators.esprit import Esprit
from exp_radar.estimators.hosvd_esprit import HosvdEsprit
from exp_radar.estimators.iaa import Iaa
from exp_radar.estimators.masked_parafac import MaskedParafac
from exp_radar.estimators.ml import MaximumLikelihood
from exp_radar.estimators.multipath_ml import MultipathLikelihood
from exp_radar.estimators.music import Music
from exp_radar.estimators.omp import Omp
from exp_radar.estimators.parafac import Parafac
from exp_radar.estimators.polyphase import Polyphase
from exp_radar.estimators.propagator import Propagator
from exp_radar.estimators.rd_music import RdMusic
from exp_radar.estimators.root_music import RootMusic
from exp_radar.estimators.unitary_esprit import UnitaryEsprit

__all__ = [
    "AdaptiveMl",
    "Beamformer",
    "Capon",
    "Esprit",
    "HosvdEsprit",
    "Iaa",
    "MaskedParafac",
    "MaximumLikelihood",
    "MultipathLikelihood",
    "Music",
    "Omp",
    "Parafac",
    "Polyphase",
    "Propagator",
    "RdMusic",
    "RootMusic",
    "UnitaryEsprit",
]

# Release 0.1 kept these modules here, and users' imports and pickles may name them.
_MOVED = {
    "assessment": "estimators.ml.assessment",
    "base": "estimation.base",
    "beam_peaks": "estimation.beam_peaks",
    "ml_greedy": "estimators.ml.greedy",
    "ml_refine": "estimators.ml.refine",
    "ml_search": "estimators.ml.search",
    "order": "counting.guarded",
    "requirements": "estimation.requirements",
}
for _name, _home in _MOVED.items():
    globals()[_name] = sys.modules[f"{__name__}.{_name}"] = import_module(f"exp_radar.{_home}")
