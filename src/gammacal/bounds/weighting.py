"""Inverse-probability weights for one split of a study, in the sample and in its resamples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from gammacal.bounds.estimands import Estimand
from gammacal.nuisance.models import Models
from gammacal.nuisance.outcome import Outcome, OutcomeModel
from gammacal.nuisance.propensity import Propensity, separation_notes
from gammacal.numerics.compiled import Floats, Ints
from gammacal.numerics.parallel import run
from gammacal.numerics.resampling import Bootstrap
from gammacal.study.study import Study

# No row's probability of its own arm is taken below 1%, or below this part of its arm's share
# if that is less: with a rare treatment, small probabilities are the rule.
_FLOOR, _FLOOR_PER_SHARE = 0.01, 0.02
_WITHOUT_OVERLAP = 0.05  # the share of a population below a floor that earns a warning
# Satterthwaite's degrees of freedom for the weights' variance, and their effective share of rows.
_UNSTEADY_DF, _INEFFICIENT = 15, 0.6
_NO_LIMIT = 500.0
_FEW_EVENTS = 5
_ARMS = ("untreated", "treated")
# In rows × resamples: the most that one batch holds, and the most that is kept for reuse.
_BATCH_CELLS, _KEPT_CELLS = 2_000_000, 10_000_000


@dataclass(frozen=True, eq=False)
class Batch:
    """Weights for several versions of the sample, one in each row of its arrays.

    ``weights`` covers all rows. For each bounded arm, ``odds`` holds its rows' weights times their
    odds against that arm, and ``totals`` the sum of their inverse-probability weights. For a
    population of one arm's covariates, a row's weight is first multiplied by its chance of that
    arm, and ``tilted`` holds the result.
    """

    weights: Floats
    odds: dict[int, Floats]
    totals: dict[int, Floats]
    tilted: dict[int, Floats]


class Weighting:
    """One cross-fitted propensity, for the rows with weight ``w``."""

    def __init__(
        self,
        models: Models,
        w: Floats,
        propensity: Propensity,
        estimand: Estimand,
        bootstrap: Bootstrap,
        repeat: int,
    ) -> None:
        study, options = models.study, models.options
        self.study, self.w, self.estimand, self.options = study, w, estimand, options
        self.propensity, self.folds = propensity, propensity.folds
        self.rows = [np.flatnonzero((study.t == arm) & (w > 0)) for arm in (0, 1)]
        shares = [w[rows].sum() / w.sum() for rows in self.rows]
        self.floors = [min(_FLOOR, _FLOOR_PER_SHARE * share) for share in shares]
        self._largest_log_odds = [np.log(1 / floor - 1) for floor in self.floors]
        if estimand.population is not None:  # Its own rows' weights cannot blow up.
            self._largest_log_odds[estimand.population] = _NO_LIMIT
        self.sample = self._empty_batch(1)
        self._fill(self.sample, slice(1), w[None], self.propensity.score[None])
        # The repeats share the resamples out between them, so more repeats cost no more refits.
        self.bootstrap, self._chunks = bootstrap, bootstrap.chunks[repeat :: options.repeats]
        self.keep_resamples = study.n * bootstrap.size <= _KEPT_CELLS
        self._kept: dict[int, Batch] = {}
        # Every outcome shares these.
        self.members = estimand.members(study.t)
        self.share = w / (w @ self.members)
        self._in_arm = [w * (study.t == arm) for arm in (0, 1)]
        self._unseen: dict[int, tuple[Floats, Floats]] = {}

    def outcome_model(self, outcome: Outcome, arm: int) -> OutcomeModel:
        design, y, binary = outcome
        w, rows = self._in_arm[arm], self.rows[arm]
        return OutcomeModel(design, y, w, rows, self.folds, self.options, binary=binary)

    def odds(self, arm: int) -> Floats:
        """The odds against the arm, for its rows."""
        return self.sample.odds[arm][0] / self.w[self.rows[arm]]

    def unseen_weights(self, arm: int) -> tuple[Floats, Floats]:
        """How a score stands in for those who did not take the arm, for every row.

        The first weight is on the row's fitted outcome, and the second on its residual.
        """
        if arm not in self._unseen:
            other, odds = 1.0 * (self.study.t != arm), np.zeros(self.study.n)
            odds[self.rows[arm]], share = self.odds(arm), self.members * other
            if self.estimand.covariates_only:
                score = self.propensity.score
                chance = expit(-score if arm else score)
                share = self.members * chance + self.chance_of_population(score) * (other - chance)
            self._unseen[arm] = share, odds
        return self._unseen[arm]

    def observed_weights(self, arm: int) -> Floats:
        """The part of the arm's rows' weights that stands for themselves, and needs no model."""
        if self.estimand.covariates_only:
            return self.sample.tilted[arm][0]
        return self.w[self.rows[arm]] * self._counts_own_rows(arm)

    def arm_weights(self, arm: int) -> Floats:
        """The weights that make the arm's rows stand for the population."""
        return self.observed_weights(arm) + self.sample.odds.get(arm, [0])[0]

    def chance_of_population(self, scores: Floats) -> Floats:
        return expit(scores if self.estimand.population == 1 else -scores)

    def _counts_own_rows(self, arm: int) -> bool:
        return self.estimand.covariates_only or self.estimand.population in (None, arm)

    def clipped_rows(self) -> Ints:
        """The rows whose weight was held down."""
        return np.concatenate(
            [
                self.rows[arm][
                    self._against(self.propensity.score, arm) > self._largest_log_odds[arm]
                ]
                for arm in self.estimand.bounded_arms
            ]
        )

    def share_without_overlap(self, arm: int) -> float:
        """The share of the population whose chance of the arm is under its floor."""
        w = self.w * self.estimand.members(self.study.t)
        return float(
            w @ (self.propensity.score * (1 - 2 * arm) > self._largest_log_odds[arm]) / w.sum()
        )

    def has_unsteady_weights(self, arm: int) -> bool:
        """Whether the weights' variance rests on kinds of people that a sample seldom holds.

        A sample that misses them looks well behaved, so the weights' moments are those that the
        fitted model expects, over the rows of both arms.
        """
        log_odds = self.propensity.score
        chance = np.maximum(expit(log_odds if arm else -log_odds), self.floors[arm])
        share = 1.0 if self.estimand.population is None else self.chance_of_population(log_odds)
        first, second, fourth = (self.w @ (chance * (share / chance) ** k) for k in (1, 2, 4))
        efficiency = first**2 / second / (self.w @ chance)
        return bool(2 * second**2 / fourth < _UNSTEADY_DF and efficiency < _INEFFICIENT)

    def resamples(self) -> Iterator[tuple[Ints, Batch]]:
        """Yield the numbers of some resamples with their weights, never many at once."""
        step = max(_BATCH_CELLS // (self.study.n * len(self.bootstrap.chunks[0])), 4)
        for first in range(0, len(self._chunks), step):
            chunks = self._chunks[first : first + step]
            batch = self._kept.get(first) or self._resample(chunks)
            if self.keep_resamples:
                self._kept[first] = batch
            yield np.concatenate(chunks), batch

    def _resample(self, chunks: Sequence[range]) -> Batch:
        starts = np.cumsum([0, *map(len, chunks)])
        batch = self._empty_batch(starts[-1])

        def fill(i: int) -> None:
            counts = self.bootstrap.counts(chunks[i])
            scores = self.propensity.resampled(
                counts, self.bootstrap, chunks[i], refit_learner=self.options.refit_learners
            )
            counts *= self.w
            self._fill(batch, slice(starts[i], starts[i + 1]), counts, scores)

        run(fill, range(len(chunks)), self.options.n_jobs, "Refitting the propensity")
        return batch

    def _empty_batch(self, size: int) -> Batch:
        arms, is_tilted = self.estimand.bounded_arms, self.estimand.covariates_only
        return Batch(
            np.empty((size, self.study.n)),
            {arm: np.empty((size, len(self.rows[arm]))) for arm in arms},
            {arm: np.empty(size) for arm in arms},
            {arm: np.empty((size, len(self.rows[arm]))) for arm in arms if is_tilted},
        )

    def _against(self, scores: Floats, arm: int) -> Floats:
        return scores.take(self.rows[arm], axis=-1) * (1 - 2 * arm)

    def _fill(self, batch: Batch, versions: slice, weights: Floats, scores: Floats) -> None:
        batch.weights[versions] = weights
        for arm in self.estimand.bounded_arms:
            own, odds = weights.take(self.rows[arm], axis=1), batch.odds[arm][versions]
            np.exp(np.minimum(self._against(scores, arm), self._largest_log_odds[arm]), out=odds)
            if self.estimand.covariates_only:
                own *= self.chance_of_population(scores.take(self.rows[arm], axis=-1))
                batch.tilted[arm][versions] = own
            odds *= own
            np.fmax(odds, 0, out=odds)  # A model that could not be refitted gives NaN.
            total = odds.sum(axis=1) + self._counts_own_rows(arm) * own.sum(axis=1)
            # A resample that missed the whole arm has no estimate.
            batch.totals[arm][versions] = np.where(total > 0, total, np.nan)


def count_clipped(weightings: Sequence[Weighting]) -> int:
    """Count the rows that any repeat clipped."""
    return len(np.unique(np.concatenate([split.clipped_rows() for split in weightings])))


def weighting_notes(weightings: Sequence[Weighting]) -> list[str]:
    """Say what was done to keep the weights finite."""
    notes = separation_notes(
        {row: name for split in weightings for row, name in split.propensity.separated_by.items()}
    )
    first = weightings[0]
    floors = {
        arm: f"{100 * first.floors[arm]:.2g}%"
        for arm in first.estimand.bounded_arms
        if arm != first.estimand.population
    }
    if clipped := count_clipped(weightings):
        limits = " or ".join(f"{floor} ({_ARMS[arm]})" for arm, floor in floors.items())
        notes.append(
            f"The propensity of {clipped:,} row(s) was clipped, because their chance of the arm "
            f"they were in was under {limits}. Overlap is poor, and clipping can bias the "
            "estimate; consider another estimand or a narrower population."
        )
    for arm, floor in floors.items():
        if (share := first.share_without_overlap(arm)) > _WITHOUT_OVERLAP:
            notes.append(
                f"For {share:.0%} of the target population, the chance of being in the "
                f"{_ARMS[arm]} arm is under {floor}. Almost no row of that arm is like them, so "
                "the estimate is an extrapolation; consider another estimand."
            )
        elif not clipped and first.has_unsteady_weights(arm):
            notes.append(
                f"Overlap is poor: some people are so unlikely to be in the {_ARMS[arm]} arm that "
                "a sample holds few of them or none. Confidence intervals can then be too narrow, "
                "and a lower bound on Γ too high; consider another estimand or a narrower "
                "population."
            )
    return notes


def rare_outcome_notes(study: Study) -> Iterator[str]:
    """The bootstrap can only redraw the events that an arm has."""
    for arm, group in ((1, "treated"), (0, "untreated")):
        y = study.y[(study.t == arm) & (study.w > 0)]
        if study.binary_outcome and min(y.sum(), (1 - y).sum()) < _FEW_EVENTS:
            yield (
                f"Fewer than {_FEW_EVENTS} {group} rows have the rarer value of {study.outcome!r}, "
                "so the confidence intervals and critical values are unreliable."
            )
