"""The targets and bounce paths that explain one trial best, each at a price.

An explanation with the squared residual c, which leaves f of the n samples to the noise, scores

    ln(c + floor) + Σ prices / f

and the lowest wins. A target's price is the energy, in units of the noise's power, that the best
fit to noise exceeds with the chance `false_alarm`. A pair costs two targets and ln(1/false_alarm)
more, so that it wins only where two real targets are a clearly worse explanation. The floor makes
an echo `dynamic_range_db` below the strongest worth no more than a target's price.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from exp_radar.arrays import Array, power
from exp_radar.estimators.ml.greedy import Greedy
from exp_radar.estimators.ml.significance import Significance
from exp_radar.estimators.multipath_ml.echoes import Cell, Echoes, Pair
from exp_radar.numerics.peaks import highest_peaks

_OVERSAMPLING = 4
#: In cells.
_SHIFTS = np.array([-0.4, -0.2, 0.0, 0.2, 0.4])
#: Of the guesses at each step, how many are refined.
_TRIED = 4
#: A pair's two paths are equal in power. A fit may make them this unequal, or a bounce this much
#: stronger than the echo that has one bounce fewer.
_UNEQUAL, _STRONGER = 10.0, 4.0
#: A path that a real target elsewhere matches to this share of its energy is taken for one.
_ALIKE = 0.95
#: The chance of fitting a double bounce to noise, which adds a ghost and costs no target.
_NEEDLESS_DOUBLE = 0.02
_NOTHING = Echoes(0, (), np.empty(0))


class Explanation(NamedTuple):
    score: float
    echoes: Echoes


@dataclass(frozen=True)
class Explainer:
    """For one trial's `samples` (snapshot, rx, pulse). `plain` fits targets alone."""

    plain: Greedy
    free: Greedy
    samples: Array
    false_alarm: float
    dynamic_range_db: float

    def best(self, most: int) -> Echoes:
        """Targets alone, up to `most`; or some of them with a pair, and what else then fits."""
        nothing = best = self._scored(_NOTHING)
        for plain in self._plain_stages(most):
            best = min(best, plain, key=lambda one: one.score)
            if best.echoes.pairs and self._cannot_lose(best, self._price(plain.echoes)):
                break
            best = self._with_paths(plain, best, most)
        return self._with_paths(nothing, best, most).echoes

    def with_target(self, echoes: Echoes) -> Echoes:
        """One more, at the residual's highest peak."""
        return echoes.with_target(*self._peak(self.plain, echoes))

    @cached_property
    def cell(self) -> Cell:
        return Cell(self.free.response, self.samples)

    def _with_paths(self, plain: Explanation, best: Explanation, most: int) -> Explanation:
        """The `best` so far, or what a pair beside these targets leads to if that is better."""
        if self._cannot_lose(best, self._price(plain.echoes) + self._pair_price):
            return best
        first = self._best_of(self._with_pair(plain.echoes), plain)
        if not first.echoes.pairs:
            return best
        return min(best, self._descend(first, most), key=lambda one: one.score)

    def _cannot_lose(self, best: Explanation, price: float) -> bool:
        """To anything of this price or more: it costs no more, and leaves only noise to explain."""
        if self._price(best.echoes) > price:
            return False
        residual = self.cell.residual(best.echoes)
        left = power(residual).sum()
        strongest = left - self.free.add(residual[None], None).cost[0]
        return strongest * self.cell.response.n_samples < self._target_price * (left + self._floor)

    def _plain_stages(self, most: int) -> Iterator[Explanation]:
        """The best fits of 1, 2, … targets, for as long as each pays."""
        stage, fit = self._scored(_NOTHING), None
        for _ in range(most):
            fit = self.plain.grow(self.samples[None], fit)
            grown = self._scored(Echoes.of_targets(fit.parameters[0]))
            if not grown.score < stage.score:
                return
            yield (stage := grown)

    def _descend(self, current: Explanation, most: int) -> Explanation:
        while True:
            step = self._best_of(self._neighbours(current.echoes, most), current)
            if not step.score < current.score - 1 / self.cell.response.n_samples:
                return current
            current = step

    def _neighbours(self, echoes: Echoes, most: int) -> Iterator[Echoes]:
        """With one thing more, one less, or a pair that is read in another way."""
        if echoes.n_targets < most:
            yield self.with_target(echoes)
        if len(echoes.pairs) < most:
            yield from self._with_pair(echoes)
        yield from map(echoes.without_target, range(echoes.n_targets))
        for index, pair in enumerate(echoes.pairs):
            rest = echoes.without_pair(index)
            yield rest
            theta, psi, doppler = echoes.paths[:, echoes.first_path(index)]
            for target, sine in enumerate(echoes.values[: 2 * echoes.n_targets : 2]):
                image = psi if self._cells(sine - theta) < self._cells(sine - psi) else theta
                for other in {Pair(target, False), Pair(target, True)} - {pair}:
                    changed = rest.with_pair(other, np.array([sine, image, doppler]))
                    yield self._without_twin(changed) if other.has_double else changed

    def _without_twin(self, echoes: Echoes) -> Echoes:
        """Without a target that the last path, a double bounce, has taken the place of."""
        paths, owner = echoes.paths, echoes.pairs[-1].target
        gaps = paths[1:, : echoes.n_targets] - paths[1:, -1:]
        is_near = self._cells(gaps[0]) < 0.5
        is_near &= np.abs(gaps[1]) < self.cell.response.axes[-1].resolution / 2
        twins = [target for target in np.flatnonzero(is_near).tolist() if target != owner]
        return echoes.without_target(twins[0]) if twins else echoes

    def _with_pair(self, echoes: Echoes) -> Iterator[Echoes]:
        """The best images for each target, and for a path in the residual that has no target."""
        _, doa, doppler = self._peak(self.free, echoes)
        yield from self._images(echoes, Pair(None), np.array([doa]), doppler)
        sine_axis, doppler_axis = self.plain.response.axes
        # Paths that are not yet in the fit have pulled their target aside.
        shifts = _SHIFTS * sine_axis.resolution if not echoes.pairs else np.zeros(1)
        for target, (sine, own) in enumerate(echoes.values[: 2 * echoes.n_targets].reshape(-1, 2)):
            if abs(own - doppler) > doppler_axis.resolution / 4:
                yield from self._images(echoes, Pair(target), np.array([sine]), doppler)
            yield from self._images(echoes, Pair(target), sine + shifts, own)
            doubled = self._images(echoes, Pair(target, True), sine + shifts, own)
            yield from map(self._without_twin, doubled)

    def _images(self, echoes: Echoes, pair: Pair, sines: Array, doppler: float) -> Iterator[Echoes]:
        """With this pair at the best few places of a grid: θ among `sines`, and ψ anywhere."""
        axis = self.plain.response.axes[0]
        grid = np.broadcast_arrays(sines[:, None], axis.grid(_OVERSAMPLING), doppler)
        guesses = echoes.with_pair(pair, np.stack(grid, axis=-1))
        if pair.target is not None:
            guesses.values[..., 2 * pair.target] = grid[0]
        nearest = 1 if pair.target is None else 0.5 / _OVERSAMPLING
        costs = self.cell.solve(guesses)[1]
        costs[self._cells(grid[0] - grid[1]) < nearest] = np.inf
        peaks, heights = highest_peaks(-costs[None], [False, axis.periodic], 2)
        for peak in peaks[np.isfinite(heights)]:
            yield replace(guesses, values=guesses.values.reshape(costs.size, -1)[peak])

    def _peak(self, greedy: Greedy, echoes: Echoes) -> Array:
        return greedy.add(self.cell.residual(echoes)[None], None).parameters[0, :, 0]

    def _best_of(self, guesses: Iterator[Echoes], best: Explanation) -> Explanation:
        """The most promising guess once refined, if that is physical and beats the `best` so far."""
        scored = (guess for guess in map(self._scored, guesses) if self._is_hopeful(guess, best))
        for _, guess in sorted(scored, key=lambda one: one.score)[:_TRIED]:
            refined = self._scored(self._stronger_first(self.cell.refine(guess)))
            if refined.score < best.score and self._is_physical(refined.echoes):
                best = refined
        return best

    def _is_hopeful(self, guess: Explanation, current: Explanation) -> bool:
        """One that costs more must earn half of that before it is refined."""
        extra = self._price(guess.echoes) - self._price(current.echoes)
        return extra <= 0 or guess.score - current.score < extra / 2 / self.cell.response.n_samples

    def _stronger_first(self, echoes: Echoes) -> Echoes:
        """A target and its double bounce can change places, and the stronger is the target."""
        powers = power(self.cell.solve(echoes)[0]).sum(axis=-1)
        owners, values, paths = [pair.target for pair in echoes.pairs], echoes.values, echoes.paths
        for index, (target, has_double) in enumerate(echoes.pairs):
            double = echoes.first_path(index) + 2
            if target is None or not has_double or owners.count(target) > 1:
                continue
            if powers[double] > powers[target]:
                values = values.copy()
                values[2 * target : 2 * target + 2] = paths[1:, double]
                values[echoes.place(index).start + 1] = paths[1, target]
        return replace(echoes, values=values)

    def _is_physical(self, echoes: Echoes) -> bool:
        """Whether each pair is reciprocal, loses power by its bounce, and is unlike real targets."""
        powers, paths = power(self.cell.solve(echoes)[0]).sum(axis=-1), echoes.paths
        for index, pair in enumerate(echoes.pairs):
            first = echoes.first_path(index)
            weaker, stronger = sorted(powers[first : first + 2])
            is_apart = self._cells(paths[0, first] - paths[1, first]) > 1
            if (
                stronger > _UNEQUAL * weaker
                or (pair.target is None and not is_apart)  # it would pass for its own target
                or (pair.target is not None and weaker > _STRONGER * powers[pair.target])
                or (pair.has_double and powers[first + 2] > _STRONGER * stronger)
                or (is_apart and self._likeness(paths[:2, first]) > _ALIKE)
            ):
                return False
        return True

    def _likeness(self, sines: Array) -> float:
        """The share of a path's energy that the best real target matches."""
        geometry = self.plain.response.geometry
        directions = geometry.steering(geometry.axes[0].grid(4 * _OVERSAMPLING)[None])
        path = self.cell.response.geometry.steering(sines[:, None])
        transmit, receive = (
            power(real.conj() @ own[0] / own.size) for real, own in zip(directions, path, strict=True)
        )
        return (transmit * receive).max()

    def _scored(self, echoes: Echoes) -> Explanation:
        response = self.cell.response
        n_gains = echoes.layout.shape[1] * response.n_snapshots
        freedom = response.n_samples - n_gains - len(echoes.values) / 2
        freedom -= response.notched * len(response.tx) * len(response.rx)
        if freedom < 1:
            return Explanation(np.inf, echoes)
        cost = self.cell.solve(echoes)[1] + self._floor
        return Explanation(np.log(cost) + self._price(echoes) / freedom, echoes)

    def _price(self, echoes: Echoes) -> float:
        price = echoes.n_targets * self._target_price + len(echoes.pairs) * self._pair_price
        n_images = self.plain.response.axes[0].grid_size(_OVERSAMPLING)
        for pair in echoes.pairs:
            # One without a target has one more angle to be sought in.
            price += np.log(n_images) * (pair.target is None)
            price += self._level(_NEEDLESS_DOUBLE) * pair.has_double
        return price

    @cached_property
    def _target_price(self) -> float:
        return self._level(Significance(self.plain.response, self.false_alarm).chance)

    @cached_property
    def _pair_price(self) -> float:
        return 2 * self._target_price - np.log(self.false_alarm)

    def _level(self, chance: float) -> float:
        """That noise's energy along one response, over all snapshots, exceeds with this chance."""
        return gammainccinv(self.cell.response.n_snapshots, chance)

    @cached_property
    def _floor(self) -> float:
        total = power(self.samples).sum()
        strongest = total - self.plain.add(self.samples[None], None).cost[0]
        faintest = strongest * 10 ** (-self.dynamic_range_db / 10)
        rounding = max(1e-12 * total, np.finfo(float).tiny)
        return max(faintest * self.cell.response.n_samples / self._target_price, rounding)

    def _cells(self, gaps: Array) -> Array:
        """Gaps in sine as resolution cells."""
        axis = self.plain.response.axes[0]
        return np.abs(axis.confine(gaps) if axis.periodic else gaps) / axis.resolution
