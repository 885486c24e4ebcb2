"""One arm's outcome given the covariates: its mean, its quantiles and the means of its tails."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from gammacal.methods.dvds import highest_chance
from gammacal.nuisance.design import Design
from gammacal.nuisance.means import MeanModel
from gammacal.nuisance.model_check import ModelCheck
from gammacal.nuisance.quantiles import QuantileModel
from gammacal.numerics.compiled import Floats, Ints
from gammacal.numerics.parallel import run
from gammacal.numerics.resampling import Folds
from gammacal.plan import LOCATION_SCALE, Plan


class Outcome(NamedTuple):
    """A study's outcome or a negative control, with its model's columns and their checks."""

    design: Design
    y: Floats
    binary: bool
    checks: tuple[ModelCheck, ...] = ()


class Risk:
    """A binary outcome's fitted risk, from which all else follows.

    An undersmoothed risk would widen the bounds, so a ``shrunk`` fit may set the quantiles.
    """

    def __init__(self, fit: MeanModel, rows: Ints, shrunk: Callable[[], MeanModel] | None) -> None:
        # The fit itself is let go, since thirty negative controls' designs would fill the memory.
        self.rows, self.mean, self.penalty, self._shrunk = rows, fit.mean, fit.penalty, shrunk
        self.free_flags, self.fold_fits = fit.free_flags, _wide_fits(fit)

    def quantile(self, tau: float, sign: int) -> Floats:
        """The τ-quantile of ``sign * y``, for the arm's rows."""
        return 1.0 * (_chance_of_higher(self._for_quantiles[self.rows], sign) > 1 - tau) - (
            sign < 0
        )

    def mean_of_tilted(self, tilted: Floats, gamma: float, sign: int) -> Floats:
        """κ: predict for everyone the arm's values of ``sign * y``, once their tails are tilted."""
        return highest_chance(_chance_of_higher(self.mean, sign), gamma) - (sign < 0)

    @cached_property
    def _for_quantiles(self) -> Floats:
        return self._shrunk().mean if self._shrunk else self.mean


def _wide_fits(fit: MeanModel) -> Floats | None:
    return fit.fold_fits if fit.model is None and fit.design.matrix.is_wide else None


def _chance_of_higher(risk: Floats, sign: int) -> Floats:
    return risk if sign > 0 else 1 - risk


class Distribution:
    """The same for a continuous outcome, which needs a regression for each.

    Beside a flexible mean, the quantiles are linear in that mean and in a fitted spread. They then
    share its curves, and need three coefficients for each Γ rather than hundreds. That is the
    location-scale model, which a user can also ask for.
    """

    def __init__(self, regression: MeanModel, y: Floats, w: Floats, rows: Ints, plan: Plan) -> None:
        self.rows, self.mean, self.penalty = rows, regression.mean, regression.penalty
        self._regression, self._y, self._w, self._plan = regression, y, w, plan
        is_fitted_once = not (plan.outcome_model is None or plan.refit_learners)
        is_asked = plan.quantile_model == LOCATION_SCALE
        self._by_summaries = regression.design.flexible or is_fitted_once or is_asked
        self.free_flags, self.fold_fits = regression.free_flags, _wide_fits(regression)
        self._quantiles: list[QuantileModel] = []

    def quantile(self, tau: float, sign: int) -> Floats:
        if not self._quantiles:  # Two threads may each make one, and both then use the first.
            self._quantiles.append(self._quantile_model())
            del self._quantiles[1:]
        return self._quantiles[0].predict(sign * self._y[self.rows], tau)

    def mean_of_tilted(self, tilted: Floats, gamma: float, sign: int) -> Floats:
        values = np.zeros(len(self._y))
        values[self.rows] = tilted
        if self._regression.model is None and not self._by_summaries:
            return self._regression.score_of(values)
        if not self._by_summaries:
            with suppress(ValueError):  # A Poisson or Gamma model takes no negative response.
                return self._regression.score_of(values)
        return sign * self.mean + self._on_summaries.score_of(values - sign * self._y)

    def _quantile_model(self) -> QuantileModel:
        design, model = self._regression.design, self._plan.quantile_model
        model = None if model == LOCATION_SCALE else model
        if model is not None:
            design = design.plain()
        elif self._by_summaries:
            design = self._summaries
        folds, seed = self._regression.folds, self._plan.random_state
        return QuantileModel(design, self.rows, self._w, folds, model, seed)

    @cached_property
    def _summaries(self) -> Design:
        """The fitted mean, and a linear prediction of the residual's size."""
        regression, size = self._regression, np.abs(self._y).max() or 1.0
        sizes = np.abs(self._y - self.mean) / size
        if regression.model is None:
            spread = regression.score_of(sizes)
        else:
            spread = MeanModel(regression.design, sizes, self._w, regression.folds).mean
        return Design(np.column_stack([self.mean / size, spread]))

    @cached_property
    def _on_summaries(self) -> MeanModel:
        return MeanModel(self._summaries, self._y, self._w, self._regression.folds)


OutcomeModel = Risk | Distribution


def fit_outcome(
    outcome: Outcome, w: Floats, rows: Ints, splits: Sequence[Folds], plan: Plan
) -> list[OutcomeModel]:
    """For each split, fit to the arm's ``rows``, outside which ``w`` is 0, and predict for all."""
    y = outcome.y if outcome.binary else np.where(w > 0, outcome.y, 0.0)
    model, seed = plan.outcome_model, plan.random_state
    fit = partial(MeanModel, outcome.design, y, w, binary=outcome.binary, model=model)
    first = fit(splits[0], seed=seed, undersmooth=True)
    n_jobs = plan.n_jobs if model is not None else 1
    regressions = [first, *run(first.resplit, splits[1:], n_jobs, "Splits into folds")]
    if not outcome.binary:
        return [Distribution(regression, y, w, rows, plan) for regression in regressions]
    # In a large study one fit serves the mean and the quantiles, to save time.
    shrinks = first.undersmoothed and not plan.in_blocks
    return [Risk(each, rows, partial(fit, each.folds) if shrinks else None) for each in regressions]
