"""Inverse-probability weights for one split of a study, in the sample and in its resamples."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from gammacal.estimand import Estimand
from gammacal.methods import dvds, qb
from gammacal.nuisance.models import Models
from gammacal.nuisance.propensity import Propensity
from gammacal.numerics.compiled import Floats, Ints
from gammacal.numerics.parallel import run
from gammacal.numerics.resampling import Bootstrap
from gammacal.plan import Plan

# No row's probability of its own arm is taken below 1%, or below this part of its arm's share
# if that is less: with a rare treatment, small probabilities are the rule.
_FLOOR, _FLOOR_PER_SHARE = 0.01, 0.02
_NO_LIMIT = 500.0
# In rows × resamples: the most that one batch holds, and the most that is kept for reuse.
_BATCH_CELLS, _KEPT_CELLS = 2_000_000, 10_000_000


class Batch(NamedTuple):
    """Several versions of the sample: the sampling weights of the target's rows, and each arm's."""

    everyone: list[Floats]
    arms: list[qb.ArmWeights]


class Weighting:
    """One cross-fitted propensity, for the rows with weight ``w``. Every outcome shares it."""

    def __init__(
        self,
        models: Models,
        w: Floats,
        estimand: Estimand,
        bootstrap: Bootstrap,
        propensity: Propensity,
        repeat: int,
        plan: Plan,
        keep_resamples: bool,
    ) -> None:
        study, target = models.study, estimand.target
        self.models, self.study, self.w, self.estimand = models, study, w, estimand
        self.bootstrap, self.propensity, self._refit_learner = (
            bootstrap,
            propensity,
            plan.refit_learners,
        )
        self.clips = plan.clip and study.matched is None  # A set's weights are counts, not a fit.
        self.in_arm = [w * (study.t == arm) for arm in (0, 1)]
        self.rows = [np.flatnonzero(weights > 0) for weights in self.in_arm]
        self.members = target.members(study.t, propensity.score)
        self.member_arms = np.flatnonzero(target.members(np.arange(2.0), np.zeros(2))).tolist()
        self.share = w / (w @ self.members)
        self.floors = [
            min(_FLOOR, _FLOOR_PER_SHARE * w[rows].sum() / w.sum()) for rows in self.rows
        ]
        self.largest_log_odds = [
            np.log(1 / floor - 1) if target.can_blow_up(arm) else _NO_LIMIT
            for arm, floor in enumerate(self.floors)
        ]
        by_arm = ([each[None, rows] for rows in self.rows] for each in (w, propensity.score))
        self.sample = self._batch(*by_arm, n_jobs=1)
        # The repeats share the resamples out between them, so more repeats cost no more refits.
        self._chunks = bootstrap.chunks[repeat :: models.plan.repeats]
        self._keeps = keep_resamples and study.n * bootstrap.size <= _KEPT_CELLS
        self._kept: dict[int, Batch] = {}

    def odds(self, arm: int) -> Floats:
        """For the arm's rows, the odds against it, times any tilt of the target."""
        return self.sample.arms[arm].odds[0] / self.w[self.rows[arm]]

    def observed_weights(self, arm: int) -> Floats:
        """The part of the arm's rows' weights that stands for themselves, and needs no model."""
        return self.sample.arms[arm].own[0]

    def arm_weights(self, arm: int) -> Floats:
        """The weights that make the arm's rows stand for the population."""
        return self.observed_weights(arm) + self.sample.arms[arm].odds[0]

    @cached_property
    def degrees_of_freedom(self) -> int:
        """Of a variance: the rows or clusters, less one, or less a survey's strata."""
        n_units = int(np.count_nonzero(np.bincount(self.study.units, self.w)))
        return self.study.design_df or n_units - 1

    def standard_error(self, influence: Floats) -> float:
        if strata := self.models.bootstrap.strata:
            return strata.standard_error(influence, self.study.units)
        return dvds.standard_error(influence, self.study.units, self.degrees_of_freedom + 1)

    def plain_score(self, arm: int, estimate: float, of_rows: Floats) -> Floats:
        """A score with a plain weighted estimate as its mean, and with its influence values.

        Those, ``of_rows`` of the arm, take the weights as fixed, as a robust standard error does.
        """
        score, rows = (estimate - of_rows.sum()) * self.members, self.rows[arm]
        score[rows] += of_rows / self.share[rows]
        return score

    def in_target(self, arm: int, modelled: Floats, mu: Floats, kappa: Floats) -> Floats:
        """Carry the first two terms of a doubly valid score from everyone to the target."""
        target, log_odds = self.estimand.target, self.propensity.score
        if not target.is_tilted:
            return modelled * self.members
        p = expit(log_odds if arm else -log_odds)
        return dvds.for_reweighted_target(
            modelled, mu, kappa, p, target.tilt(log_odds), self.members
        )

    @cached_property
    def other_arm(self) -> Floats:
        """Every row's weight on κ and on R - κ in each arm's score, shaped (arm, term, row)."""
        weights, ones = np.zeros((2, 2, self.study.n)), np.ones(self.study.n)
        for arm, rows in enumerate(self.rows):
            weights[arm, 0] = self.in_target(arm, 1.0 * (self.study.t != arm), 0 * ones, ones)
            weights[arm, 1, rows] = self.odds(arm)
        return weights

    def resamples(self) -> Iterator[tuple[Ints, Batch]]:
        """Yield the numbers of some resamples with their weights, never many at once."""
        step = max(_BATCH_CELLS // (self.study.n * len(self.bootstrap.chunks[0])), 4)
        for first in range(0, len(self._chunks), step):
            chunks = self._chunks[first : first + step]
            batch = self._kept.get(first) or self._resample(chunks)
            if self._keeps:
                self._kept[first] = batch
            yield np.concatenate(chunks), batch

    def forget_resamples(self) -> None:
        """Free their memory. They are drawn again, the same, if they are needed."""
        self._kept.clear()

    def _resample(self, chunks: Sequence[range]) -> Batch:
        starts, bootstrap = np.cumsum([0, *map(len, chunks)]), self.bootstrap
        weights, scores = ([np.empty((starts[-1], len(r))) for r in self.rows] for _ in range(2))

        def refit(i: int) -> None:
            counts = bootstrap.counts(chunks[i])
            refitted = self.propensity.resampled(
                counts, bootstrap, chunks[i], refit_learner=self._refit_learner
            )
            counts *= self.w
            for arm, rows in enumerate(self.rows):
                counts.take(rows, 1, weights[arm][starts[i] : starts[i + 1]], "clip")
                refitted.take(rows, 1, scores[arm][starts[i] : starts[i + 1]], "clip")

        run(refit, range(len(chunks)), self.models.plan.n_jobs, "Refitting the propensity")
        return self._batch(weights, scores, n_jobs=self.models.plan.n_jobs)

    def _batch(self, weights: list[Floats], scores: list[Floats], *, n_jobs: int) -> Batch:
        """From each arm's sampling weights and log-odds of treatment, which are overwritten."""
        target = self.estimand.target

        tilted = weights
        if target.is_tilted:
            tilted = [w * target.tilt(score) for w, score in zip(weights, scores, strict=True)]

        def of_arm(arm: int) -> qb.ArmWeights:
            against = np.negative(scores[arm], out=scores[arm]) if arm else scores[arm]
            limit = self.largest_log_odds[arm] if self.clips else _NO_LIMIT
            own, other = target.takers[arm], target.takers[1 - arm]
            np.minimum(against, limit, out=against)
            return qb.arm_weights(tilted[arm], against, own=own, other=other)

        everyone = tilted if target.is_overlap else [weights[arm] for arm in self.member_arms]
        return Batch(everyone, run(of_arm, (0, 1), n_jobs, "Weighting"))
