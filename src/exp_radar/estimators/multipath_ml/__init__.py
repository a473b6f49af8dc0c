"""Maximum likelihood that tells a monostatic radar's targets from their bounce paths."""

from exp_radar.estimators.multipath_ml.estimator import MultipathLikelihood

__all__ = ["MultipathLikelihood"]
