"""The outcome given a dose and the covariates, at doses that the rows did not take."""

from collections.abc import Callable, Sequence
from functools import partial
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
from gammacal.plan import Plan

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
        self._design = self.design(weighting.study.t, self.covariates)
        self.x = self._design.x
        with_dose = outcome._replace(design=self._design)
        (self._model,) = fit_outcome(with_dose, w, np.arange(len(y)), [folds], plan)
        self.residuals = y - self._model.mean
        self._fits = [self.fit(folds.training_weights(w, k)) for k in range(folds.count)]
        self._means: dict[float, Floats] = {}
        self._balanced: dict[tuple[float, int], Floats] = {}

    def design(self, doses: Floats | float, covariates: Design) -> Design:
        t, frame = np.broadcast_to(doses, len(covariates.x)), covariates.frame
        if frame is not None:
            frame = frame.assign(**{self.weighting.study.treatment: t})
        columns = [spline := self._spline(t), covariates.x]
        if self._modifiers and frame is not None:
            columns += [spline * each[:, None] for each in self._modifiers.transform(frame).T]
        return covariates.for_rows(np.hstack(columns), frame)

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
        if dose not in self._means:
            has_learner = self.weighting.plan.outcome_model is not None
            by_name = has_learner or self._modifiers
            design = self.design(dose, self.covariates if by_name else Design(self.covariates.x))
            self._means[dose] = self.weighting.folds.cross_fit(
                lambda k, rows: self._fits[k](design.of_rows(rows))
            )
        return self._means[dose]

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
    dose, frame = weighting.study.treatment, covariates.frame
    if frame is None:
        return None
    parts = (part for term in terms for part in with_parts(term) if dose in covariates_of(part))
    others = dict.fromkeys(tuple(f for f in part if f.covariate != dose) for part in parts)
    kept = [term for term in others if term and all(name in frame for name in covariates_of(term))]
    return Expansion(kept, frame, weighting.w) if kept else None


def _by_estimator(fitted: Any, design: Design) -> Floats:
    x = design.inputs(fitted)
    return fitted.predict_proba(x)[:, 1] if hasattr(fitted, "classes_") else fitted.predict(x)


def _by_line(coefficients: Floats, design: Design) -> Floats:
    return linear_predictor(design.x, coefficients)


def _by_logistic(coefficients: Floats, design: Design) -> Floats:
    return expit(_by_line(coefficients, design))
