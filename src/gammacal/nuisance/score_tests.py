"""Robust score tests of whether a regression lacks a column."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import expit, ndtri, stdtr

from gammacal.numerics.compiled import Floats, Ints, Singles
from gammacal.numerics.conjugate import cholesky
from gammacal.numerics.linear import LeastSquares
from gammacal.numerics.logistic import fit_logistic
from gammacal.numerics.matrix import Matrix, Sparse
from gammacal.numerics.penalty import adaptive_penalty
from gammacal.numerics.wide_linear import WideLinear
from gammacal.numerics.wide_logistic import WideLogistic

_LEAST_SUPPORT = 8  # effective rows on which a new column must rest
_LEAST_NEW = 1e-4  # the share of a column's variance that the model must lack
_MOST_FITTED = 0.8  # the share of the rows' degrees of freedom that a fit can be said to use


class Residuals:
    """A regression's residuals on some ``rows``, against which other columns are tested.

    Columns are shaped (column, row), and cover all rows.
    """

    def __init__(
        self,
        x: Matrix,
        y: Floats,
        w: Floats,
        rows: Ints,
        clusters: Ints | None,
        *,
        binary: bool,
        penalised: bool,
    ) -> None:
        self.rows, matrix, y, w = rows, x.take(rows), y[rows], w[rows]
        self._clusters = None
        if clusters is not None:
            self._clusters = np.unique(clusters[rows], return_inverse=True)[1]
        penalty, coefficients = _fit(matrix, y, w, binary=binary, penalised=penalised)
        mean = matrix.predict(coefficients)
        if binary:
            mean = expit(mean)
            self.information, dispersion = w * mean * (1 - mean), 1.0
        else:
            # The least dispersion keeps rounding from counting as evidence where the fit is exact.
            self.information, dispersion = w, max(w @ (y - mean) ** 2 / w.sum(), 1e-10)
        self.scores = w * (y - mean)
        self.variances = dispersion * w * self.information  # of the scores, if the model is right
        gram = matrix.gram(self.information)
        ridge = np.append(0, penalty) + 1e-9 * (1 + gram.diagonal().max())
        self._inflation = _overfitting(gram, ridge, len(y)) if matrix.is_very_wide else 1.0
        # The model's columns, made orthonormal. For many sparse ones, their factor stands in.
        self._matrix, self._factor = matrix, cholesky(gram, ridge)
        self._basis = np.empty((0, len(y)))
        self._by_factor = matrix.is_very_wide and isinstance(matrix, Sparse)
        if not self._by_factor:
            inverse = solve_triangular(self._factor, np.eye(len(gram)), trans="T")
            self._basis = matrix.predict(inverse)

    def screen(self, columns: Singles) -> tuple[Floats, Floats]:
        """Like ``test``, but in single precision and by the model's own variance."""
        values = columns.take(self.rows, axis=1)
        whole = values**2 @ self.information.astype(np.float32)
        known = values @ (self._basis * self.information).T.astype(np.float32)
        of_scores = self._basis @ self.scores
        if self._by_factor and len(values):
            known = np.hstack([known, self._coordinates(values * self.information)])
            of_scores = np.append(of_scores, self._coordinates(self.scores[None]))
        new = whole - (known**2).sum(axis=1)
        usable = new > 1e-3 * whole
        dispersion = self.variances.sum() / max(self.information.sum(), 1e-9)
        return usable * (values @ self.scores - known @ of_scores), usable * new * dispersion

    def test(self, columns: Floats) -> tuple[Floats, Floats]:
        """Return each column's score and its variance, which are 0 if it adds nothing here.

        The variance is the larger of the model's and the sandwich's. The first fails under
        clustering or unequal spread, and the second where events are rare.
        """
        new, whole = self._new_part(columns)
        squares = new**2
        size = np.maximum(squares @ self.information, 1e-300)
        support = size**2 / np.maximum(squares**2 @ self.information**2, 1e-300)
        score = new @ self.scores
        by_row = new * self.scores - (score / size)[:, None] * squares * self.information
        variance = np.maximum(squares @ self.variances, np.einsum("ij,ij->i", by_row, by_row))
        if self._clusters is not None:
            variance = self._clustered(score, variance, by_row, self._clusters)
        usable = (size > _LEAST_NEW * whole) & (support >= _LEAST_SUPPORT)
        return score * usable, self._inflation * variance * usable

    def add(self, column: Floats) -> None:
        """Take one Newton step towards the regression that has this column too."""
        (new,), (whole,) = self._new_part(column[None])
        if (size := new**2 @ self.information) > max(_LEAST_NEW * whole, 1e-12):
            new /= np.sqrt(size)
            self.scores = self.scores - (new @ self.scores) * new * self.information
            self._basis = np.vstack([self._basis, new])

    def _new_part(self, columns: Floats) -> tuple[Floats, Floats]:
        """What the model's columns cannot predict of these, and their own sums of squares."""
        own = columns.take(self.rows, axis=1)
        weighted = own * self.information
        new = own - (weighted @ self._basis.T) @ self._basis
        if self._by_factor:
            slopes = solve_triangular(
                self._factor, self._coordinates(weighted).T, check_finite=False
            )
            new -= self._matrix.predict(slopes.T)
        return new, np.einsum("ij,ij->i", own, weighted)

    def _coordinates(self, weighted: Floats) -> Floats:
        pulls = self._matrix.products(weighted).T
        return solve_triangular(self._factor, pulls, trans="T", check_finite=False).T

    @staticmethod
    def _clustered(score: Floats, variance: Floats, by_row: Floats, clusters: Ints) -> Floats:
        """Sum within clusters, and inflate the variance so that Student's t reads as normal."""
        count = clusters.max() + 1
        sums = np.array([np.bincount(clusters, column) for column in by_row])
        variance = np.maximum(variance, (sums**2).sum(axis=1) * count / max(count - 1, 1))
        t = np.abs(score) / np.sqrt(np.maximum(variance, 1e-300))
        z = -ndtri(np.maximum(stdtr(max(count - 1, 1), -t), 1e-300))
        return variance * np.where(t > 1, t / np.maximum(z, 0.1), 1) ** 2


def _overfitting(gram: Floats, ridge: Floats, n: int) -> float:
    """n / (n - p): by how much a fit with p free coefficients shrinks its residuals' variance.

    With hundreds of columns, that would make chance look like a term. A penalised slope counts for
    the share of its precision that comes from the data.
    """
    squares = np.maximum(gram.diagonal() - gram[0] ** 2 / max(gram[0, 0], 1e-300), 0)
    return float(1 / (1 - min(np.sum(squares / (squares + ridge)) / n, _MOST_FITTED)))


def _fit(
    matrix: Matrix, y: Floats, w: Floats, *, binary: bool, penalised: bool
) -> tuple[Floats, Floats]:
    """Return the penalty and the coefficients."""
    if binary and matrix.is_wide:
        fit = WideLogistic(matrix, y, w, penalised=penalised)
        return fit.penalty, fit.coefficients
    none = np.zeros(matrix.shape[1])
    if matrix.is_wide:
        linear = WideLinear(matrix, w)
        penalty = linear.adaptive_penalty(y, undersmooth=False) if penalised else none
        return penalty, linear.solved(penalty).fit(y)
    x = matrix.dense()
    penalty = adaptive_penalty(x, y, w, binary=binary)[0] if penalised else none
    if binary:
        return penalty, fit_logistic(x, y, w, None, 1e-9, penalty)
    return penalty, LeastSquares(x, w, penalty).fit(y)


def largest_z(scores: Floats, variances: Floats) -> Floats:
    """The evidence, from (group, ...) arrays, for a term in any one group of rows or in all."""
    scores = np.concatenate([scores, scores.sum(axis=0)[None]])
    variances = np.concatenate([variances, variances.sum(axis=0)[None]])
    return (np.abs(scores) / np.sqrt(np.where(variances > 0, variances, np.inf))).max(axis=0)
