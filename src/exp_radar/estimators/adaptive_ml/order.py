"""The likelihood-ratio test for more targets, with the noise learnt under both hypotheses.

The ratio is that of white noise, on samples whitened as the larger fit finds right, less what the
smaller fit gains when it learns the noise for itself. Learning p parameters from n samples inflates
it by about 1 + p/n, which is divided out as in Bartlett's correction. The threshold is
that of the whitened aperture.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from exp_radar.arrays import Array
from exp_radar.estimators.adaptive_ml.descent import Targets
from exp_radar.estimators.adaptive_ml.learner import Joint, Learner
from exp_radar.estimators.adaptive_ml.noise import Noise
from exp_radar.estimators.adaptive_ml.samples import as_received
from exp_radar.estimators.adaptive_ml.tails import Tails
from exp_radar.estimators.ml.order import Order, Passed
from exp_radar.estimators.ml.refine import Fit, least_squares_problem
from exp_radar.frontend.observation import Observation
from exp_radar.model.response import gram

#: A log-likelihood ratio of this many thresholds is beyond what a wrong colour could give, if each
#: target has as many channels and there are several transmitters. Else targets can absorb a colour.
_BEYOND_DOUBT = 10


@dataclass
class AdaptiveOrder(Order):
    """`snapshots` are the samples as they were received, which `samples` may have compressed."""

    learner: Learner
    snapshots: Array
    #: By the number of targets, each trial's parameters and gains.
    _fits: dict[int, tuple[Array, Array]] = field(init=False, default_factory=dict)

    @classmethod
    def of(cls, observations: Observation, false_alarm: float, learner: Learner) -> Self:
        samples = least_squares_problem(observations)[1]
        return cls(learner.greedy, samples, false_alarm, learner, as_received(observations))

    def _test(self, trials: Array, fit: Fit, n_before: int) -> Passed:
        more = self.learner.adapt(self.snapshots[trials], fit)
        passes = self._margin(trials, n_before, more) > 0
        return self._kept(
            trials[passes], more.targets.parameters[passes], more.targets.gains[passes]
        )

    def _kept(self, trials: Array, parameters: Array, gains: Array) -> Passed:
        all_parameters, all_gains = self._fits_of(parameters.shape[-1])
        all_parameters[trials], all_gains[trials] = parameters, gains
        return Passed(trials, parameters, gains)

    def _fits_of(self, count: int) -> tuple[Array, Array]:
        if count not in self._fits:
            parameters = np.zeros((len(self.snapshots), len(self.greedy.response.axes), count))
            self._fits[count] = parameters, np.zeros((*self.snapshots.shape[:2], count), complex)
        return self._fits[count]

    def _margin(self, trials: Array, n_before: int, more: Joint) -> Array:
        """The ratio less its threshold."""
        learner, noise, count = self.learner, more.noise, more.targets.parameters.shape[-1]
        fewer, gains = (values[trials] for values in self._fits_of(n_before))
        echo, descend = learner.descent.echo(fewer, gains), learner.descent.descend
        samples = echo + noise.tamed(learner.series, self.snapshots[trials] - echo, clip=True)
        larger = descend(samples, noise, more.targets.parameters)
        smaller = descend(samples, noise, fewer)
        threshold = self._thresholds(noise, n_before, count)
        shrinkage = np.maximum(1 - noise.n_parameters / learner.response.n_samples, 0.1)

        def ratios() -> Array:
            return shrinkage * self.significance.ratio(smaller.cost, larger.cost, n_before, count)

        # The larger fit may have found better places for the smaller number of targets.
        if n_before and (ahead := np.flatnonzero(ratios() > threshold)).size:
            other = descend(samples[ahead], noise[ahead], larger[ahead].strongest(n_before))
            is_better = other.cost < smaller.cost[ahead]
            smaller[ahead[is_better]] = other[is_better]
        ratio = ratios()
        is_doubtful, n_tx = ratio > threshold, len(learner.response.tx)
        if n_tx > 1 and n_tx * len(learner.response.rx) >= _BEYOND_DOUBT * count:
            is_doubtful &= ratio < _BEYOND_DOUBT * threshold
        if (doubtful := np.flatnonzero(is_doubtful)).size:
            samples, noise, smaller = samples[doubtful], noise[doubtful], smaller[doubtful]
            own, shrinkage = self._relearnt(samples, smaller, noise), shrinkage[doubtful]
            regained = shrinkage * self._regained(own, smaller, noise)
            if learner.response.n_snapshots == 1:  # the ratio counts the larger fit's freedom
                regained *= self.significance.freedom(count) / self._n_left(n_before)
                ratio[doubtful] = self._corrected(ratio[doubtful], regained)
            else:
                halfway = shrinkage * self._ratio_halfway(samples, own, larger[doubtful], noise)
                ratio[doubtful] = np.maximum(ratio[doubtful] - regained, halfway)
        return ratio - threshold

    def _thresholds(self, noise: Noise, n_before: int, count: int) -> Array:
        thresholds = np.full(len(noise.n_parameters), self.significance.threshold(n_before, count))
        for trial in np.flatnonzero(noise.n_parameters):
            apertures = self.learner.apertures.under(noise[np.array([trial])])
            whitened = replace(self.significance, apertures=apertures)
            thresholds[trial] = whitened.threshold(n_before, count)
        return thresholds

    def _corrected(self, held: Array, regained: Array) -> Array:
        """The ratio G = `held` − `regained`, for a noise level that few samples have set.

        Where m samples set the level about a target, G = m·ln(1 + held/m), which gives x = G/m.
        As in white noise, the target's gain and d coordinates then inflate G by (1 + d/4)·x.
        """
        ratio = held - regained
        excess = held / np.maximum(ratio, 1e-6 * held)
        x = 2 * np.log(excess)
        for _ in range(3):
            x = np.log1p(x * excess)
        return ratio - (1 + sum(axis.limit > 0 for axis in self.learner.response.axes) / 4) * x

    def _ratio_halfway(self, samples: Array, own: Joint, larger: Targets, noise: Noise) -> Array:
        """The ratio if the larger fit takes the noise halfway between its own and the smaller's.

        It has learnt its noise with free gains, but with many snapshots the ratio takes them as
        Gaussian. A faint source's gains then shrink by about half, and so does their effect.
        """
        noise = replace(noise, receivers=noise.receivers.halfway_to(own.noise.receivers))
        fewer, more = own.targets.parameters, larger.parameters
        smaller, larger = (self.learner.descent.descend(samples, noise, at) for at in (fewer, more))
        held = self.significance.ratio(smaller.cost, larger.cost, fewer.shape[-1], more.shape[-1])
        return held - self._regained(own, smaller, noise)

    def _regained(self, own: Joint, smaller: Targets, noise: Noise) -> Array:
        gain = self._restricted(own.targets, own.noise) - self._restricted(smaller, noise)
        return np.maximum(gain, 0)

    def _relearnt(self, samples: Array, targets: Targets, noise: Noise) -> Joint:
        # Free gains say nothing of a source's spectrum, so there it may not pass for clutter.
        learns_clutter = self.learner.learns_clutter and self.learner.response.n_snapshots == 1
        learner = replace(self.learner, learns_clutter=learns_clutter, learns_tails=False)
        own = learner.settle(samples, targets, replace(noise, tails=Tails.gaussian(len(samples))))
        refitted = learner.descent.descend(samples, own.noise, own.targets.parameters)
        return replace(own, targets=refitted)

    def _n_left(self, count: int) -> float:
        return self.significance.freedom(0) - count * self.learner.response.n_snapshots

    def _restricted(self, targets: Targets, noise: Noise) -> Array:
        """The log-likelihood of the residual alone, less the noise's price:

        −(n − K·L)·ln cost − L·ln(|AᴴC⁻¹A| / |AᴴA|) − ln|C|
        """
        response, count = self.learner.response, targets.parameters.shape[-1]
        value = -self._n_left(count) * np.log(targets.cost) - noise.colours_charge(
            response.n_samples
        )
        if count:
            factors = response.factors(targets.parameters)
            whitened = self.learner.descent.whitened(factors, noise)
            # Targets that coincide make both determinants zero.
            after, before = (
                np.linalg.slogdet(own * (1 + 1e-12 * np.eye(count)))[1]
                for own in (gram(*whitened), gram(*factors))
            )
            value -= response.n_snapshots * (after - before)
        return value


@dataclass
class CautiousOrder(AdaptiveOrder):
    """The test in white noise, and where colour across receivers could have passed it, this one.

    N receivers that correlate can raise noise's highest peak N times, and no more.
    """

    def _test(self, trials: Array, fit: Fit, n_before: int) -> Passed:
        count, before = fit.parameters.shape[-1], self.costs[n_before][trials]
        ratio = self.significance.ratio(before, fit.cost, n_before, count)
        thresholds = ratio / max(self.significance.threshold(n_before, count), 1e-9)
        is_sure = thresholds > len(self.greedy.response.rx)
        gains = self.learner.gains_of(self.snapshots[trials], fit)
        passed = [self._kept(trials[is_sure], fit.parameters[is_sure], gains[is_sure])]
        if (is_doubtful := (thresholds > 1) & ~is_sure).any():
            passed.append(super()._test(trials[is_doubtful], fit.take(is_doubtful), n_before))
        return Passed(*map(np.concatenate, zip(*passed, strict=True)))
