"""Cross-fitted conditional means, and how they move when the rows are resampled."""

import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import expit, logit

from gammacal.nuisance.design import Design
from gammacal.nuisance.estimators import predict_mean
from gammacal.numerics.compiled import Floats, Ints
from gammacal.numerics.linear import LeastSquares, linear_predictor
from gammacal.numerics.logistic import fit_logistic
from gammacal.numerics.penalty import adaptive_penalty, needs_undersmoothing
from gammacal.numerics.resampling import Bootstrap, Folds
from gammacal.numerics.wide_linear import Solved, WideLinear
from gammacal.numerics.wide_logistic import WideLogistic

_SUREST = 1e-12  # keeps the log-odds of a predicted 0 or 1 finite
_RESAMPLE_TOLERANCE = 1e-6  # the last Newton step leaves about its square


class MeanModel:
    """E[y | x], fitted to the rows with weight and predicted for all rows.

    ``score`` is the prediction, as log-odds if ``binary``. A ``model`` of None is a linear or a
    logistic regression, with a penalty if the design is flexible. An outcome's model may
    ``undersmooth``, where the penalty would bias the effect.
    """

    def __init__(
        self,
        design: Design,
        y: Floats,
        w: Floats,
        folds: Folds,
        *,
        binary: bool = False,
        model: Any = None,
        seed: int = 0,
        undersmooth: bool = False,
    ) -> None:
        self.design, self._y, self._w, self.folds = design, y, w, folds
        self._binary, self._seed = binary, seed
        self.model = model if design.width else None
        self.undersmoothed = (
            undersmooth
            and design.flexible
            and self.model is None
            and bool(w.any())
            and needs_undersmoothing(design.matrix.flag_steps(), y[w > 0], binary=binary)
        )
        self._wide = None
        if binary and self.model is None and design.matrix.is_wide:
            self._wide = WideLogistic(
                design.matrix, y, w, penalised=design.flexible, undersmooth=self.undersmoothed
            )
        self._least_squares: dict[int, LeastSquares | Solved] = {}
        self._refits: dict[tuple[Bootstrap, range], Floats] = {}
        self.score = self.score_of(y)

    def resplit(self, folds: Folds) -> Self:
        """The same model on other folds. It shares the fit to all rows, with its resamples."""
        other = copy.copy(self)
        other.folds, other._least_squares = folds, {}
        vars(other).pop("fold_fits", None)
        other.score = other.score_of(self._y)
        return other

    @property
    def _x(self) -> Floats:
        return self.design.x

    @property
    def free_flags(self) -> int:
        """How many coefficients the undersmoothing has left almost unpenalised."""
        return int(np.count_nonzero(self.design.matrix.flag_steps())) if self.undersmoothed else 0

    @property
    def mean(self) -> Floats:
        return self.to_mean(self.score)

    def to_mean(self, score: Floats) -> Floats:
        return expit(score) if self._binary else score

    @property
    def penalty(self) -> Floats | None:
        return self._penalty_and_start[0]

    @cached_property
    def _penalty_and_start(self) -> tuple[Floats | None, Floats | None]:
        if not self.design.flexible:
            return None, None
        if self._wide:
            return self._wide.penalty, None
        if self.design.matrix.is_wide and not self._binary:
            linear = WideLinear(self.design.matrix, self._w)
            return linear.adaptive_penalty(self._y, undersmooth=self.undersmoothed), None
        rows = np.flatnonzero(self._w)
        x, y, w = self._x[rows], self._y[rows], self._w[rows]
        return adaptive_penalty(x, y, w, binary=self._binary, undersmooth=self.undersmoothed)

    @cached_property
    def coefficients(self) -> Floats:
        """The default model's fit to all folds."""
        if self._wide:
            return self._wide.coefficients
        if self._binary:
            penalty, start = self._penalty_and_start
            return fit_logistic(self._x, self._y, self._w, start, self._tolerance, penalty)
        return self._linear(self._w).fit(self._y)

    def fold_coefficients(self, k: int, y: Floats) -> Floats:
        """The default model's fit without fold k."""
        if self._binary and self.folds.count == 1 and y is self._y:
            return self.coefficients
        w = self.folds.training_weights(self._w, k)
        if self._wide and y is self._y:
            return self._wide.refit(w)
        if self._binary:
            return fit_logistic(self._x, y, w, self.coefficients, self._tolerance, self.penalty)
        if k not in self._least_squares:
            self._least_squares[k] = self._linear(w)
        return self._least_squares[k].fit(y)

    @cached_property
    def fold_fits(self) -> Floats:
        """The default model's coefficients, without each fold."""
        return self._fit_folds(self._y)

    def _fit_folds(self, y: Floats) -> Floats:
        folds = range(self.folds.count)
        if self._wide and y is self._y and len(folds) > 1:
            weights = np.array([self.folds.training_weights(self._w, k) for k in folds])
            return self._wide.refit_each(weights, are_folds=True)
        return np.array([self.fold_coefficients(k, y) for k in folds])

    def score_of(self, y: Floats) -> Floats:
        """Cross-fit another response on the same rows."""
        if self.model is not None:
            return self._estimator_score(y, self._w)
        if self.design.matrix.is_wide:
            fits = self.fold_fits if y is self._y else self._fit_folds(y)
            return self.folds.own(self.design.matrix.predict(fits))
        return self.folds.cross_fit(
            lambda k, rows: linear_predictor(self._x[rows], self.fold_coefficients(k, y))
        )

    def resampled(
        self, counts: Floats, bootstrap: Bootstrap, chunk: range, *, refit_learner: bool = False
    ) -> Floats:
        """Return the scores after a refit to each row of ``counts``, a bootstrap's chunk.

        The default model is refitted once, to the whole resample, and its change is added to the
        cross-fitted scores. To first order that is the same as cross-fitting afresh, and it keeps
        the resamples centred on the estimate. A user's learner is held fixed unless asked.
        """
        if self.model is not None and refit_learner:
            return np.array([self._estimator_score(self._y, times * self._w) for times in counts])
        if self.model is not None:
            return np.tile(self.score, (len(counts), 1))
        if (bootstrap, chunk) not in self._refits:
            self._refits[bootstrap, chunk] = self._refit(counts * self._w)
        scores = linear_predictor(self._x, self._refits[bootstrap, chunk])
        scores += self.score
        return scores

    def influence_through(self, slope: Floats) -> Floats:
        """Each row's influence on anything that has this ``slope`` in the coefficients."""
        residuals, inverse = self._newton_step
        return self._w * residuals * self.design.matrix.predict(inverse @ slope)

    def _linear(self, w: Floats) -> LeastSquares | Solved:
        if self.design.matrix.is_wide:
            return WideLinear(self.design.matrix, w).solved(self.penalty)
        return LeastSquares(self._x, w, self.penalty)

    @property
    def _tolerance(self) -> float:
        return 1e-8 if self.design.flexible else 1e-16

    def _refit(self, weights: Floats) -> Floats:
        """How the coefficients move under each row of ``weights``."""
        if self.design.flexible:  # With many columns, one Newton step is much the quicker.
            return self._first_step(weights)
        if self._wide:
            return self._wide.refit_each(weights) - self.coefficients
        if self._binary:
            step = self._first_step(weights)  # It saves a third of the work, where it is short.
            start = self.coefficients + step * (np.abs(step).sum(axis=1, keepdims=True) < 1)
            fits = fit_logistic(self._x, self._y, weights, start, _RESAMPLE_TOLERANCE)
            return fits - self.coefficients
        rows, least_squares = self._weighted_rows
        return least_squares.changes(self._y[rows], weights[:, rows])

    def _first_step(self, weights: Floats) -> Floats:
        """Newton's step from the fit to all folds, towards the fit with each line of weights."""
        residuals, inverse = self._newton_step
        scores = (weights - self._w) * residuals
        return self.design.matrix.products(scores) @ inverse

    @cached_property
    def _newton_step(self) -> tuple[Floats, Floats]:
        """The residuals of the fit to all folds, and the inverse of its penalised information."""
        mean = self.to_mean(self.design.matrix.predict(self.coefficients))
        information = self.design.matrix.gram(self._w * (mean * (1 - mean) if self._binary else 1))
        if self.penalty is None:  # The rows may not determine every coefficient.
            return self._y - mean, np.linalg.pinv(information, 1e-10, hermitian=True).astype(float)
        information += np.diag(np.append(1e-9, self.penalty))
        return self._y - mean, np.linalg.inv(information).astype(float)

    @cached_property
    def _weighted_rows(self) -> tuple[Ints, LeastSquares]:
        rows = np.flatnonzero(self._w)
        return rows, LeastSquares(self._x[rows], self._w[rows])

    def _estimator_score(self, y: Floats, w: Floats) -> Floats:
        x, binary = self.design.inputs(self.model), self._binary

        def predict(k: int, rows: Ints) -> Floats:
            training = self.folds.training_weights(w, k)
            if not training.any():  # A resample that missed a tiny arm.
                return np.full(len(rows), np.nan)
            new = x.take(rows, axis=0)
            return predict_mean(self.model, x, y, training, new, binary=binary, seed=self._seed)

        mean = self.folds.cross_fit(predict)
        return logit(np.clip(mean, _SUREST, 1 - _SUREST)) if binary else mean
