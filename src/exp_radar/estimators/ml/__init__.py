"""Maximum likelihood, and the tests of a fit that are built on it."""

from exp_radar.estimators.ml.estimator import MaximumLikelihood

__all__ = ["MaximumLikelihood"]
