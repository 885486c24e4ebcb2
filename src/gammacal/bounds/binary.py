"""A study of a binary treatment: its weights, and its bounds by any of the three methods."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gammacal.bounds.bootstrap import BootstrappedBounds
from gammacal.bounds.dvds import DoublyValidBounds
from gammacal.bounds.effect import EffectBounds
from gammacal.bounds.estimands import Estimand
from gammacal.bounds.interface import Comparison, Fit
from gammacal.bounds.large import LargeRiskBounds
from gammacal.bounds.qb import QuantileBalance
from gammacal.bounds.rare_events import arm_sizes, error_if_unrelated
from gammacal.bounds.weighting import Weighting, weighting_notes
from gammacal.bounds.zsb import UnbalancedWeights
from gammacal.nuisance.models import OUTCOME, TREATMENT, Models
from gammacal.nuisance.outcome import Outcome
from gammacal.nuisance.own_models import calibration_notes
from gammacal.nuisance.treatment_scores import LogOdds
from gammacal.numerics.compiled import Floats, Mask
from gammacal.numerics.resampling import Bootstrap

MIN_ARM = 10  # rows that a comparison needs in each arm
_SUBSETS_KEPT = 2  # sets of rows, beside all of them, whose resampled weights are stored


@dataclass(frozen=True)
class Estimator:
    """What is bounded, and how, as in ``sensitivity_bounds``."""

    estimand: Estimand
    method: str = "qb"
    augment: bool = True
    scale: str = "difference"


class BinaryFit(Fit):
    """A ``bootstrap`` of its own lets the rows be resampled together with a trial's."""

    def __init__(
        self,
        models: Models,
        estimator: Estimator,
        rows: Mask | None = None,
        bootstrap: Bootstrap | None = None,
    ) -> None:
        super().__init__(models, rows)
        self.estimator, self._rows = estimator, rows
        self._bootstrap, self._n_subsets = bootstrap or models.bootstrap, 0

    @cached_property
    def weightings(self) -> list[Weighting]:
        estimand = self.estimator.estimand
        return [
            Weighting(self.models, self.w, propensity, estimand, self._bootstrap, repeat)
            for repeat, propensity in enumerate(self.models.propensities(self._rows))
        ]

    @cached_property
    def outcome(self) -> Outcome:
        return self._with_design(OUTCOME, self.study.y)

    @cached_property
    def bounds(self) -> EffectBounds:
        return self._bounds_on(self.outcome, self.estimator)

    def _bounds_on(self, outcome: Outcome, estimator: Estimator) -> EffectBounds:
        if estimator.method == "dvds":
            is_quick = outcome.binary and self._bootstrap.in_blocks
            bounds = LargeRiskBounds if is_quick else DoublyValidBounds
            return bounds(self.weightings, outcome, scale=estimator.scale)
        return BootstrappedBounds(
            self.weightings,
            outcome,
            method=QuantileBalance if estimator.method == "qb" else UnbalancedWeights,
            augment=estimator.augment,
            scale=estimator.scale,
        )

    def doubly_valid_bounds(self) -> DoublyValidBounds:
        """Bounds with a score for every row, whatever the estimator's method."""
        return DoublyValidBounds(self.weightings, self.outcome)

    @property
    def no_effect(self) -> float | None:
        is_effect = len(self.estimator.estimand.arms) == 2
        return float(self.estimator.scale == "ratio") if is_effect else None

    def notes(self) -> list[str]:
        notes = [*self.models.input_notes, *weighting_notes(self.weightings)]
        if self.options.propensity_model is not None:
            log_odds = self.weightings[0].propensity.score
            return notes + calibration_notes(log_odds, self.study.t, self.w)
        return notes + self.models.notes(TREATMENT)

    def on_rows(self, rows: Mask) -> "BinaryFit":
        fit = BinaryFit(self.models, self.estimator, rows, self._bootstrap)
        self._n_subsets += 1
        for weighting in fit.weightings:
            weighting.keep_resamples &= self._n_subsets <= _SUBSETS_KEPT
        return fit

    def with_models(self, models: Models) -> "BinaryFit":
        return BinaryFit(models, replace(self.estimator, method="qb"), self._rows)

    def compare_with_no_effect(self, response: str, values: Floats) -> Comparison:
        values, weightings = np.where(self.w > 0, values, 0.0), self.weightings
        estimator = Estimator(self.estimator.estimand, method_for_tests(self.models))
        return Comparison(
            self._bounds_on(self._with_design(response, values), estimator),
            least_error=error_if_unrelated(values, [weightings[0].w], arm_sizes(weightings[0])),
        )

    def treatment_scores(self, *, cross_fit: bool) -> LogOdds:
        return LogOdds(self.models, cross_fit=cross_fit)

    def too_few_rows(self, rows: Mask) -> str | None:
        for arm, name in enumerate(("untreated", "treated")):
            if (size := int((self.study.t[rows] == arm).sum())) < MIN_ARM:
                return f"it is recorded for only {size} {name} row(s), and {MIN_ARM} are needed"
        return None

    def _with_design(self, response: str, y: Floats) -> Outcome:
        w = self.w if response != OUTCOME else self.study.w  # A subgroup shares everyone's design.
        arms = [np.flatnonzero((self.study.t == arm) & (w > 0)) for arm in (0, 1)]
        design = self.models.outcome_design(response, y, arms)
        return Outcome(design, y, bool(np.isin(y, (0, 1)).all()))


def method_for_tests(models: Models) -> str:
    """The bounds that a test uses.

    Quantile balancing must refit the propensity in every resample. The doubly valid scores are
    insensitive to small errors in it, so a learner, or a large study's model, is fitted only once.
    """
    options = models.options
    is_slow = options.propensity_model is not None or models.bootstrap.in_blocks
    return options.test_method or ("dvds" if is_slow and options.n_boot else "qb")
