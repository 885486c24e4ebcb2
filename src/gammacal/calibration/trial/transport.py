"""Carry a mean from the rows where it is measured to another population."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import softmax

from gammacal.calibration.trial.pooled import Pooled
from gammacal.nuisance.design import Design
from gammacal.nuisance.means import MeanModel
from gammacal.numerics.compiled import Floats, Ints
from gammacal.numerics.parallel import run
from gammacal.numerics.resampling import Folds
from gammacal.numerics.weights import effective_size


class Transport:
    """From the pooled table's ``source`` rows to its ``target`` rows.

    A logistic model of being a target row gives the shift weights. Each estimate is an array:
    the sample's value, then one for each resample, in which the default models are refitted.
    """

    def __init__(self, pooled: Pooled, design: Design, source: Ints, target: Ints) -> None:
        self._rows = np.concatenate([source, target])
        self._pooled, self._source = pooled, slice(len(source))
        if pooled.options.outcome_model is None:  # Only a learner can need the frame.
            design = design.for_rows(design.matrix, None)
        self._design, self._w = design.of_rows(self._rows), pooled.w[self._rows]
        self._bootstrap = pooled.bootstrap.of_rows(self._rows)
        self._in_target = np.repeat([0.0, 1.0], [len(source), len(target)])
        self._membership = MeanModel(
            self._design, self._in_target, self._w, Folds.none(len(self._rows)), binary=True
        )

    def effective_size(self) -> float:
        """Kish's effective number of source rows, once they are weighted."""
        return effective_size(self._shift_weights)

    def doubly_robust_mean(self, values: Floats, *, model: Any = None) -> tuple[Floats, Floats]:
        """The target's mean of a regression, plus the source's shift-weighted mean residual.

        It is consistent if either the regression or the shift weights are right. A user's ``model``
        of the outcome is cross-fitted once. Returns the estimates, and each pooled row's influence.
        """
        y = values[self._rows] * (1 - self._in_target)
        regression = self._regression(y, model)

        def estimate(weights: Floats, log_odds: Floats, scores: Floats) -> Floats:
            fitted = regression.to_mean(scores)
            shift = weights[:, self._source] * softmax(log_odds[:, self._source], axis=1)
            residuals = (y - fitted)[:, self._source]
            return _row_means(fitted, weights * self._in_target) + _row_means(residuals, shift)

        influence = _influence(regression.mean, self._w * self._in_target)
        influence[self._source] += _influence(
            (y - regression.mean)[self._source], self._shift_weights
        )
        by_row = np.bincount(self._rows, influence, len(values)).astype(float)
        return self._with_resamples(estimate, regression), by_row

    def _regression(self, y: Floats, model: Any) -> MeanModel:
        # Least squares needs no cross-fitting, which would only add noise to a small trial.
        folds = Folds.none(len(y)) if model is None else self._pooled.folds.of_rows(self._rows)
        return MeanModel(
            self._design if model is None else self._design.plain(),
            y,
            self._w * (1 - self._in_target),
            folds,
            # The default stays linear, because a trial's small arms often separate a logistic fit.
            binary=self._pooled.study.binary_outcome and model is not None,
            model=model,
            seed=self._pooled.options.random_state,
        )

    @property
    def _shift_weights(self) -> Floats:
        return self._w[self._source] * softmax(self._membership.score[self._source])

    def weighted_effect(self, *, shifted: bool) -> Floats:
        """The paper's estimate: the trial's mean of (T/π - (1-T)/(1-π)) Y w(X).

        As in Algorithm 2, its variance comes from the trial alone: the target is not resampled.
        """
        t, y = (values[self._rows[self._source]] for values in (self._pooled.t, self._pooled.y))

        def estimate(weights: Floats, log_odds: Floats) -> Floats:
            own, shift = weights[:, self._source], 1.0
            if shifted:
                sizes = own.sum(axis=1) / (weights @ self._in_target)
                shift = np.exp(log_odds[:, self._source]) * sizes[:, None]
            # Dividing by π and by the trial's size is dividing by the arm's size.
            arms = [_row_means(shift * y, own * (t == arm)) for arm in (0, 1)]
            return arms[1] - arms[0]

        return self._with_resamples(estimate, fixed_target=True)

    def _with_resamples(
        self, estimate: Callable[..., Floats], *others: MeanModel, fixed_target: bool = False
    ) -> Floats:
        models, bootstrap = (self._membership, *others), self._bootstrap

        def resampled(chunk: range) -> Floats:
            counts = bootstrap.counts(chunk)
            if fixed_target:
                counts[:, self._in_target > 0] = 1
            scores = (model.resampled(counts, bootstrap, chunk) for model in models)
            return estimate(counts * self._w, *scores)

        sample = estimate(self._w[None], *(model.score[None] for model in models))
        n_jobs = self._pooled.options.n_jobs
        return np.concatenate([sample, *run(resampled, bootstrap.chunks, n_jobs, "Resampling")])


class LinearisedTransport(Transport):
    """The same estimate, whose resamples are sums of influence values, with no refits.

    The values include those of the two default models' coefficients. They therefore match the
    refits to first order, even where one of the models is wrong.
    """

    def doubly_robust_mean(self, values: Floats, *, model: Any = None) -> tuple[Floats, Floats]:
        y, source = values[self._rows] * (1 - self._in_target), self._source
        matrix, target = self._design.matrix, self._w * self._in_target
        shift = np.zeros(len(y))
        shift[source] = self._shift_weights / self._shift_weights.sum()
        if model is None:
            own = self._design.of_rows(np.arange(source.stop))
            regression = MeanModel(own, y[source], self._w[source], Folds.none(source.stop))
            fitted = matrix.predict(regression.coefficients)
        else:
            fitted = self._regression(y, model).mean
        residuals = y - fitted
        estimate = target @ fitted / target.sum() + shift @ residuals
        influence = _influence(fitted, target) + _influence(residuals, shift)
        slope = matrix.products(_influence(residuals, shift))
        influence += self._membership.influence_through(slope)
        if model is None:
            slope = matrix.products(target / target.sum() - shift)
            influence[source] += regression.influence_through(slope)
        draws = estimate + self._pooled.bootstrap.sums(influence[None], self._rows)[:, 0]
        by_row = np.bincount(self._rows, influence, len(values)).astype(float)
        return np.append(estimate, draws), by_row


def transport_between(pooled: Pooled, design: Design, source: Ints, target: Ints) -> Transport:
    kind = LinearisedTransport if pooled.bootstrap.in_blocks else Transport
    return kind(pooled, design, source, target)


def _influence(values: Floats, w: Floats) -> Floats:
    """Each row's part in the error of a weighted mean."""
    return w * (values - w @ values / w.sum()) / w.sum()


def _row_means(values: Floats, weights: Floats) -> Floats:
    total = weights.sum(axis=1)
    return (weights * values).sum(axis=1) / np.where(total > 0, total, np.nan)
