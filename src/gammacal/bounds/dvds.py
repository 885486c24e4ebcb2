"""Doubly valid, doubly sharp bounds (Dorn, Guo and Kallus), with Wald intervals."""

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np
from scipy.special import stdtrit

from gammacal.bounds.effect import EffectBounds, as_key, new_among
from gammacal.bounds.interface import SIGNS
from gammacal.bounds.weighting import Weighting
from gammacal.nuisance.outcome import Outcome, OutcomeModel
from gammacal.numerics.compiled import Floats
from gammacal.numerics.parallel import one_blas_thread, run
from gammacal.numerics.progress import progress


class DoublyValidBounds(EffectBounds):
    """Each bound is the mean of a score, one for each row, whose spread gives its error."""

    def __init__(
        self, weightings: Sequence[Weighting], outcome: Outcome, *, scale: str = "difference"
    ) -> None:
        super().__init__(weightings, outcome, scale)
        self._outcomes = self._fit_outcomes(outcome)
        self._units = weightings[0].study.units
        self._n_units = np.count_nonzero(np.bincount(self._units, self._share))
        self._means: dict[float, Floats] = {}
        self._changes: dict[float, Floats] = {}
        self._errors: dict[float, Floats] = {}

    def _fit_outcomes(self, outcome: Outcome) -> dict[tuple[int, int], OutcomeModel]:
        pairs = list(product(range(len(self.weightings)), self.estimand.bounded_arms))
        fits = run(
            lambda pair: self.weightings[pair[0]].outcome_model(outcome, pair[1]),
            pairs,
            self.options.n_jobs,
            "Fitting the outcome",
        )
        return dict(zip(pairs, fits, strict=True))

    def arm_means(self, gamma: float, repeat: int) -> Floats:
        self.precompute([gamma])
        return self._means[as_key(gamma)][repeat]

    def arm_changes(self, gamma: float) -> Floats:
        """A resample's bounds are its means of the same scores, so nothing is refitted."""
        if (key := as_key(gamma)) not in self._changes:
            weighting, (means, scores) = self.weightings[0], self._scores(key)
            sums = weighting.bootstrap.sums(
                weighting.w * np.vstack([self._members, scores.reshape(4, -1)])
            )
            resampled = sums[:, 1:] / np.where(sums[:, :1] > 0, sums[:, :1], np.nan)
            self._changes[key] = resampled.reshape(-1, 2, 2) - means.mean(axis=0)
        return self._changes[key]

    def outcome_model(self, repeat: int, arm: int) -> OutcomeModel:
        return self._outcomes[repeat, arm]

    def notes(self) -> list[str]:
        options = self.options
        if (
            not self.bootstrap.in_blocks
            or options.test_method
            or options.propensity_model is not None
        ):
            return []
        return [
            "The study is large, so the bounds are the doubly valid ones (DVDS), whose intervals "
            "and tests use each row's influence on the estimate and refit no model. For quantile "
            "balancing and its slower bootstrap, set the option method to 'qb'."
        ]

    def _usual_limits(self, gamma: float, alpha: float) -> Floats:
        self.precompute([gamma])
        quantile = stdtrit(self._n_units - 1, 1 - alpha / 2)
        return self._beyond(gamma, quantile * self._errors[as_key(gamma)])

    def precompute(self, gammas: Iterable[float]) -> None:
        new = new_among(gammas, self._means)
        if not new:
            return
        with one_blas_thread(), progress("Bounds", len(new)) as bar:
            for gamma in new:
                repeats, scores = self._scores(gamma)
                influence = self._influence(scores)
                norms = np.array([_norm(np.bincount(self._units, side)) for side in influence])
                self._errors[gamma] = norms * np.sqrt(self._n_units / (self._n_units - 1))
                self._means[gamma] = repeats
                bar.update()

    def effect_scores(self, gamma: float) -> Floats:
        """Scores of the lower and upper bound, shaped (side, row). Given X, they bound the CATE."""
        return self.estimand.contrast(self._scores(gamma)[1].transpose(2, 0, 1)).T

    def _scores(self, gamma: float) -> tuple[Floats, Floats]:
        """Each repeat's bounds (repeat, arm, side), and the average scores (arm, side, row)."""
        tasks = list(product(self.estimand.arms, (0, 1)))
        repeats = len(self.weightings)
        means, scores = np.zeros((repeats, 2, 2)), np.zeros((2, 2, len(self.y)))

        def fill(task: tuple[int, int]) -> None:
            for repeat in range(repeats):
                score = self._score(gamma, repeat, task[0], SIGNS[task[1]])
                means[repeat][task] = self._share @ score
                scores[task] += score / repeats

        run(fill, tasks, self.options.n_jobs, "Scoring the rows")
        return means, scores


def _norm(values: np.ndarray) -> float:
    """The Euclidean norm, without squaring values of an extreme scale."""
    largest = np.abs(values).max()
    return float(largest * np.linalg.norm(values / largest)) if largest else 0.0
