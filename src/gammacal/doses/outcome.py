"""The outcome given a dose and the covariates, at doses that the rows did not take."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import expit

from gammacal.doses.density import dose_quantiles
from gammacal.doses.weighting import DoseWeighting
from gammacal.inference.bounds import SIGNS
from gammacal.methods.qb import quantile_level
from gammacal.nuisance.design import Design
from gammacal.nuisance.estimators import fit_estimator
from gammacal.nuisance.outcome import Outcome, fit_outcome
from gammacal.nuisance.terms import Expansion, Term, covariates_of, with_parts
from gammacal.numerics.compiled import Floats
from gammacal.numerics.linear import LeastSquares, linear_predictor
from gammacal.numerics.logistic import fit_logistic
from gammacal.numerics.search import GAMMA_LIMIT
from gammacal.plan import LOCATION_SCALE, Plan
from gammacal.study.frames import with_column

_KNOTS = (0.05, 0.35, 0.65, 0.95)


class DoseSpline:
    """A natural cubic spline in the standardised dose."""

    def __init__(self, weighting: DoseWeighting) -> None:
        self._scale = weighting.scale
        self._knots = np.unique(dose_quantiles(weighting.t, weighting.w, _KNOTS))

    def __call__(self, doses: Floats) -> Floats:
        t, knots = self._scale(doses), self._knots
        cubes = np.maximum(t[:, None] - knots, 0) ** 3
        bends = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
        return np.column_stack([t, (bends[:, :-1] - bends[:, -1:]) / np.ptp(knots)])


class DoseOutcome:
    """Cross-fitted models, whose columns are a spline in the dose and then the covariates'.

    Last comes the spline times whatever a term of the check multiplies the dose by. A term's own
    step or hinge in the dose would not do: the kernel could not mend the model beside it.
    """

    def __init__(self, weighting: DoseWeighting, outcome: Outcome, plan: Plan) -> None:
        self.weighting, (self.covariates, self.y, self.binary, checks) = weighting, outcome
        w, folds, y = weighting.w, weighting.folds, self.y
        terms = [term for check in checks for term in check.terms if plan.models == "auto"]
        self._spline = DoseSpline(weighting)
        self._modifiers = _modifiers(terms, self.covariates, weighting)
        is_default = plan.outcome_model is None and plan.quantile_model in (None, LOCATION_SCALE)
        self._is_wide = is_default and self.covariates.matrix.is_wide
        self._design = self.design(weighting.study.t, self.covariates)
        with_dose = outcome._replace(design=self._design)
        (self._model,) = fit_outcome(with_dose, w, np.arange(len(y)), [folds], plan)
        self.residuals = y - self._model.mean
        self._means: dict[float, Floats] = {}
        self._balanced: dict[tuple[float, int], Floats] = {}

    @property
    def x(self) -> Floats:
        return self._design.x

    def design(self, doses: Floats | float, covariates: Design) -> Design:
        """A wide design has the covariates first, so that it need not copy them."""
        spline, *products = self._of_dose(doses, covariates)
        if self._is_wide:
            x = covariates.matrix.beside(np.hstack([spline, *products]))
            return covariates.for_rows(x, None)
        if (frame := covariates.frame) is not None:
            frame = with_column(frame, self.weighting.study.treatment, doses)
        return covariates.for_rows(np.hstack([spline, covariates.x, *products]), frame)

    def _of_dose(self, doses: Floats | float, covariates: Design) -> list[Floats]:
        """The spline, and then its products."""
        columns = [spline := self._spline(np.atleast_1d(doses))]
        columns[0] = np.broadcast_to(spline, (covariates.matrix.shape[0], spline.shape[1]))
        if self._modifiers and (frame := covariates.frame) is not None:
            columns += [spline * each[:, None] for each in self._modifiers.transform(frame).T]
        return columns

    def fit(self, w: Floats) -> Callable[[Design], Floats]:
        """Fit the mean with these weights, and return its prediction from a design."""
        model, seen = self.weighting.plan.outcome_model, self.y[w > 0]
        if np.ptp(seen) == 0:  # Classifiers refuse a single class.
            return partial(_by_line, np.append(seen[0], 0 * self.x[0]))
        if model is not None:
            x, seed = self._design.inputs(model), self.weighting.plan.random_state
            return partial(_by_estimator, fit_estimator(model, x, self.y, w, seed))
        penalty = self._model.penalty
        if self.binary:
            return partial(_by_logistic, fit_logistic(self.x, self.y, w, penalty=penalty))
        return partial(_by_line, LeastSquares(self.x, w, penalty).fit(self.y))

    def means_at(self, dose: float) -> Floats:
        """Each row's expected outcome, had it taken the dose."""
        if dose in self._means:
            return self._means[dose]
        if self._is_wide:
            rest, slopes = self._apart_from_dose
            scores = rest + np.vecdot(np.hstack(self._of_dose(dose, self.covariates)), slopes)
            self._means[dose] = expit(scores) if self.binary else scores
        else:
            has_learner = self.weighting.plan.outcome_model is not None
            by_name = has_learner or self._modifiers
            design = self.design(dose, self.covariates if by_name else Design(self.covariates.x))
            self._means[dose] = self.weighting.folds.cross_fit(
                lambda k, rows: self._fits[k](design.of_rows(rows))
            )
        return self._means[dose]

    @cached_property
    def _fits(self) -> list[Callable[[Design], Floats]]:
        w, folds = self.weighting.w, self.weighting.folds
        return [self.fit(folds.training_weights(w, k)) for k in range(folds.count)]

    @cached_property
    def _apart_from_dose(self) -> tuple[Floats, Floats]:
        """In a wide design: each row's score from its covariates, and its slopes for the rest."""
        assert self._model.fold_fits is not None
        own, slopes = np.hsplit(self._model.fold_fits, [1 + self.covariates.width])
        folds = self.weighting.folds
        return folds.own(self.covariates.matrix.predict(own)), slopes[folds.labels]

    def balanced(self, gamma: float, sign: int) -> Floats:
        """How far the quantile of ``sign * y`` lies above its mean, at each row's own dose."""
        if (gamma, sign) not in self._balanced:
            # Only the last Γ is kept, since each is as long as the study.
            self._balanced = {key: g for key, g in self._balanced.items() if key[0] == gamma}
            self._balanced[gamma, sign] = (
                self._model.quantile(quantile_level(gamma), sign) - sign * self._model.mean
            )
        return self._balanced[gamma, sign]

    def tilted_residuals(self, gamma: float) -> Floats:
        """The residuals under each side's worst weights, shaped (side, row)."""
        gamma, tilted = min(gamma, GAMMA_LIMIT), np.array([self.residuals] * 2)
        for values, sign in zip(tilted, SIGNS if gamma > 1 else (), strict=False):
            beyond = sign * self.residuals - self.balanced(gamma, sign)
            values += sign * beyond * np.where(beyond > 0, gamma - 1, 1 / gamma - 1)
        return tilted


def _modifiers(
    terms: Sequence[Term], covariates: Design, weighting: DoseWeighting
) -> Expansion | None:
    """What the terms multiply the dose by, among the covariates that a benchmark has kept."""
    dose = weighting.study.treatment
    parts = (part for term in terms for part in with_parts(term) if dose in covariates_of(part))
    others = dict.fromkeys(tuple(f for f in part if f.covariate != dose) for part in parts)
    if not any(others) or (frame := covariates.frame) is None:
        return None
    kept = [term for term in others if term and all(name in frame for name in covariates_of(term))]
    return Expansion(kept, frame, weighting.w) if kept else None


def _by_estimator(fitted: Any, design: Design) -> Floats:
    x = design.inputs(fitted)
    return fitted.predict_proba(x)[:, 1] if hasattr(fitted, "classes_") else fitted.predict(x)


def _by_line(coefficients: Floats, design: Design) -> Floats:
    return linear_predictor(design.x, coefficients)


def _by_logistic(coefficients: Floats, design: Design) -> Floats:
    return expit(_by_line(coefficients, design))
