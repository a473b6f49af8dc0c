"""Maximum likelihood that learns the noise from the trial itself."""

from exp_radar.estimators.adaptive_ml.estimator import AdaptiveMl

__all__ = ["AdaptiveMl"]
