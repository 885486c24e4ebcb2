"""Least squares on many columns, from sums of products that several fits share.

The fits are those of ``LeastSquares`` and ``adaptive_penalty``, which pass over the rows for each.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.lapack import dpotrf, dpotrs

from gammacal.numerics.compiled import Floats, Mask
from gammacal.numerics.conjugate import Omissions, invert, solve_linear
from gammacal.numerics.linear import RANK_TOLERANCE
from gammacal.numerics.matrix import Matrix, Reduced
from gammacal.numerics.penalty import (
    ROUNDS,
    next_penalty,
    prior_variances,
    standardised,
    undersmoothed,
)

_CLEAR_PIVOT = 1e-3  # Any smaller pivot of a correlation matrix may hide a collinear column.

Solver = Callable[[Floats], Floats]  # from a response's sums of products to its slopes


class Moments:
    """The weighted means of a matrix's columns, and their sums of products about those."""

    def __init__(self, matrix: Matrix, w: Floats) -> None:
        gram = matrix.gram(w)
        self.centre = gram[0, 1:] / gram[0, 0]
        self.products = gram[1:, 1:] - np.outer(self.centre, gram[0, 1:])
        # Whatever is left of a constant column is rounding error.
        self.varies = self.products.diagonal() > 1e-11 * np.maximum(gram.diagonal()[1:], gram[0, 0])
        self.products *= np.outer(self.varies, self.varies)
        self.inverses: dict[int | None, Floats] = {}  # by the penalty's round, to guide other fits


class Solved(NamedTuple):
    """Like ``LeastSquares``: a design, weights and a penalty that are ready for any response."""

    matrix: Matrix
    w: Floats
    centre: Floats
    varies: Mask
    solver: Solver

    def fit(self, y: Floats) -> Floats:
        mean = self.w @ y / self.w.sum()
        slopes = self.solver(self.matrix.products(self.w * (y - mean))[1:] * self.varies)
        return np.append(mean - self.centre @ slopes, slopes)


class WideLinear:
    """Regressions with the weights ``w``.

    A ``Reduced`` matrix that keeps every column leaves its sums with the whole, for the others.
    """

    def __init__(self, matrix: Matrix, w: Floats) -> None:
        self._matrix, self._w, self._kept = matrix, w, np.ones(matrix.shape[1], bool)
        key = hash(w.tobytes())
        if isinstance(matrix, Reduced) and key in matrix.whole.moments:
            self._moments, self._kept = matrix.whole.moments[key], matrix.kept
        else:
            self._moments = Moments(matrix, w)
            if isinstance(matrix, Reduced) and matrix.kept.all():
                matrix.whole.moments[key] = self._moments
        self._lends = isinstance(matrix, Reduced) and matrix.is_very_wide and matrix.kept.all()

    def solved(self, penalty: Floats | None) -> Solved:
        moments, solver = self._moments, self._solver(penalty, None if penalty is None else ROUNDS)
        centre, varies = moments.centre[self._kept], moments.varies[self._kept]
        return Solved(self._matrix, self._w, centre, varies, solver)

    def adaptive_penalty(self, y: Floats, *, undersmooth: bool) -> Floats:
        rows, w = np.flatnonzero(self._w), self._w
        steps, scaled = self._matrix.for_fitting(w > 0)[0].flag_steps(), np.zeros(len(y))
        scaled[rows] = standardised(y[rows], w[rows])
        pulls = self._matrix.products(w * scaled)[1:] * self._moments.varies[self._kept]
        prior = prior_variances(steps, binary=False)
        penalty = 1 / prior
        for turn in range(ROUNDS):
            slopes = self._solver(penalty, turn)(pulls)
            left = w @ scaled**2 - slopes @ (pulls + penalty * slopes)
            penalty = next_penalty(prior, slopes, max(left / w.sum(), 1e-6))
        return undersmoothed(penalty, steps, len(rows), binary=False) if undersmooth else penalty

    def _solver(self, penalty: Floats | None, turn: int | None) -> Solver:
        moments, ridge = self._moments, np.zeros(self._kept.sum()) if penalty is None else penalty
        if turn in moments.inverses and not self._kept.all():
            return partial(self._guided, ridge, moments.inverses[turn])
        solver, is_regular = self._factored(ridge)
        if self._lends and is_regular and turn not in moments.inverses:
            moments.inverses[turn] = invert(moments.products, ridge + ~moments.varies)
        return solver

    def _guided(self, ridge: Floats, inverse: Floats, pulls: Floats) -> Floats:
        products, kept = self._moments.products, self._kept
        ridges, targets = np.zeros(len(kept)), np.zeros((1, len(kept)))
        ridges[kept], targets[0, kept] = ridge, pulls
        guide = Omissions(inverse, [np.flatnonzero(~kept)])
        least = 1e-15 * guide(targets, np.zeros(1, int)) @ targets[0]
        found = solve_linear(lambda v: v @ products + ridges * v, targets, guide, least)
        return self._factored(ridge)[0](pulls) if found is None else found[0, kept]

    def _factored(self, ridge: Floats) -> tuple[Solver, bool]:
        """A solver that leaves out collinear directions, and whether there are none."""
        products = self._moments.products.compress(self._kept, 0).compress(self._kept, 1)
        squares = products.diagonal() + ridge
        scale = np.divide(1, np.sqrt(squares), out=np.zeros(len(squares)), where=squares > 0)
        products *= np.outer(scale, scale)
        np.fill_diagonal(products, 1)
        factor, failed = dpotrf(products.T, clean=False) if len(scale) else (products, True)
        if not failed and factor.diagonal().min() > _CLEAR_PIVOT:
            return partial(_by_factor, factor, scale), True
        values, vectors = np.linalg.eigh(products)
        kept = values > RANK_TOLERANCE
        rotation = scale[:, None] * vectors[:, kept] / np.sqrt(values[kept])
        return partial(np.matmul, rotation @ rotation.T), False


def _by_factor(factor: Floats, scale: Floats, pulls: Floats) -> Floats:
    return scale * dpotrs(factor, scale * pulls)[0]


def unexplained(matrix: Matrix, w: Floats, columns: Floats) -> Floats:
    """The residuals of other ``columns``, after a weighted regression on the matrix."""
    if isinstance(matrix, Reduced) and (inverse := matrix.whole.inverse) is not None:
        whole, left, least = matrix.whole, columns.T, 1e-6 * w @ columns**2
        guide = Omissions(inverse, [omitted := 1 + np.flatnonzero(~matrix.kept)])
        if len(omitted) == len(left):  # If they are those columns, the inverse nearly has them.
            left = left - whole.predict(guide.stand_ins(0))
        pulls = whole.products(w * left)
        found = solve_linear(lambda v: whole.products(w * whole.predict(v)), pulls, guide, least)
        if found is not None:
            return (left - whole.predict(found)).T
    pulls = matrix.products(w * columns.T)
    gram = matrix.gram(w)
    factor = cho_factor(gram + 1e-11 * np.diag(gram.diagonal() + gram[0, 0]))
    return columns - matrix.predict(cho_solve(factor, pulls.T).T).T
