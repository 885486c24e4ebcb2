"""Exact weighted linear quantile regression."""

import copy
from collections.abc import Callable
from functools import cached_property

import numpy as np

from gammacal.numerics.compiled import Floats, Ints, Singles
from gammacal.numerics.interior_point import refit_by_interior_point
from gammacal.numerics.linear import row_blocks, whiten
from gammacal.numerics.matrix import Dense, Matrix, Sparse
from gammacal.numerics.simplex import minimise
from gammacal.numerics.wide_simplex import refit

_PILOT_ABOVE = 20_000  # rows; longer tables start from the fit to every tenth row
_WIDE = 12  # columns, from which the solver in wide_simplex.py is the quicker
_NEAR = 0.35  # rows that a new τ moves across the fit, for each coefficient, if an old basis helps
# An interior-point start pays from this many columns, if there are enough columns² for each row.
_MANY_COLUMNS, _IF_SPARSE, _IF_DENSE = 300, 2, 30
_VERY_NEAR = 10  # rows that a new τ moves across the fit, if an old basis beats such a start


def _nudged(tau: float) -> float:
    """Where several fits are equally good, a slightly higher τ picks the highest of them.

    The answer then depends neither on the start nor on the order of the rows.
    """
    return tau + 1e-9 * min(tau, 1 - tau)


def _fit_in_turn(
    xt: Floats, lengths: Floats, y: Floats, share: Floats, weights: Floats, tau: float
) -> Floats:
    """Fit each line of weights, starting from the last fit and at first from least squares."""
    fits, current, tau = np.zeros((len(weights), len(xt) + 1)), xt @ (share * y), _nudged(tau)
    for fit, w in zip(fits, weights, strict=True):
        minimise(xt, lengths, y - current @ xt, w, w[None], tau, fit[None])
        fit[:-1] = current = current + fit[:-1]
    return fits[:, :-1]


def line_losses(x: Floats, y: Floats, w: Floats, tau: float) -> Callable[[Floats], Floats]:
    """Return the least loss of a line in ``x``, as a function of a stack of weights near ``w``.

    ``x`` is in the units of ``y``. The bootstrap spends its time in that function.
    """
    share = w / w.sum()
    centred = x - share @ x
    size = np.abs(centred).max() or 1.0
    spread = size * np.sqrt(share @ (centred / size) ** 2)
    xt, lengths = np.ones((2, len(x))), np.ones(len(x))
    if spread > 1e-10 * (y.max() - y.min()):  # Anything less is rounding error.
        lengths += np.divide(centred, spread, out=xt[1]) ** 2
        np.sqrt(lengths, out=lengths)
    else:
        xt = xt[:1]
    residuals = y - _fit_in_turn(xt, lengths, y, share, w[None], tau)[0] @ xt

    def losses(stack: Floats) -> Floats:
        fits = np.zeros((len(stack), len(xt) + 1))
        minimise(xt, lengths, residuals, w, stack, tau, fits)
        return fits[:, -1]

    return losses


class QuantileRegression:
    """Quantile regressions on one design, with an intercept.

    Coefficients refer to ``xt``, an orthonormal basis of the design, so they suit these rows only.
    """

    def __init__(self, x: Floats, w: Floats) -> None:
        self.is_wide = x.shape[1] >= _WIDE
        centre, rotation = whiten(x, w)
        self.xt = np.ones((1 + rotation.shape[1], len(x)), order="F" if self.is_wide else "C")
        for rows in row_blocks(len(x)):
            self.xt[1:, rows] = ((x[rows] - centre) @ rotation).T
        self.lengths = np.sqrt(np.einsum("ji,ji->i", self.xt, self.xt))
        self.share = w / w.sum()
        self.matrix = self._for_interior_point(x)

    def _for_interior_point(self, x: Floats) -> Matrix | None:
        """The columns, in a form that lets ``x`` be freed; or None if that start would not pay."""
        rows, columns = x.shape
        if columns < _MANY_COLUMNS or columns**2 < _IF_SPARSE * rows:
            return None
        if isinstance(matrix := Matrix.of(x), Sparse):
            return matrix.take(np.arange(rows))
        return Dense(self.xt[1:].T) if columns**2 >= _IF_DENSE * rows else None

    @cached_property
    def singles(self) -> Singles:
        return self.xt.T.astype(np.float32)

    def fit(self, y: Floats, tau: float, weights: Floats) -> Floats:
        """Return the coefficients, for a vector of weights or for each line of a stack.

        They may zero more rows than the design's own weights.
        """
        lines = stack = np.atleast_2d(weights)
        if len(y) > _PILOT_ABOVE:
            lines = np.vstack([stack[0] * (np.arange(len(y)) % 10 == 0), stack])
        fits = _fit_in_turn(np.ascontiguousarray(self.xt), self.lengths, y, self.share, lines, tau)
        return fits[-len(stack) :] if weights.ndim == 2 else fits[-1]

    def row_space(self, w: Floats) -> Floats:
        """Return the projection onto the coefficients that the rows with weight determine."""
        gram = np.zeros((len(self.xt), len(self.xt)))
        for rows in row_blocks(len(w)):
            scaled = self.xt[:, rows] * np.sqrt(w[rows])
            gram += scaled @ scaled.T
        values, vectors = np.linalg.eigh(gram)
        kept = vectors[:, values > 1e-12 * values[-1]]
        return kept @ kept.T


class _Response:
    """``y`` is ``least_squares`` plus ``scale`` times ``left``. Its fits so far are ``known``."""

    def __init__(self, regression: QuantileRegression, y: Floats) -> None:
        self.least_squares = regression.xt @ (regression.share * y)
        left = y - self.least_squares @ regression.xt
        self.scale = regression.share @ np.abs(left) or 1.0
        self.left = left / self.scale
        self.known: dict[float, tuple[Floats, Ints, Floats]] = {}


class FoldQuantiles:
    """A ``regression`` at any τ, under each line of ``weights``, such as the folds'."""

    def __init__(self, regression: QuantileRegression, weights: Floats) -> None:
        self._regression, self.weights = regression, weights
        self._row_spaces = np.array([regression.row_space(line) for line in weights])
        if regression.is_wide:
            ranks = self._row_spaces.trace(axis1=1, axis2=2).round().astype(np.int64)
            tilts = self._row_spaces @ np.random.default_rng(0).normal(size=len(regression.xt))
            self._lines = ranks, tilts, weights @ regression.xt.T
            self._responses: dict[int, _Response] = {}

    def predict(self, y: Floats, tau: float) -> Floats:
        """Each fit's prediction for every row. ``y`` should be centred."""
        regression, weights = self._regression, self.weights
        fits = self._fit_wide(y, tau) if regression.is_wide else regression.fit(y, tau, weights)
        # The projection gives a category that the training rows lack the overall mean.
        return (self._row_spaces @ fits[..., None])[..., 0] @ regression.xt

    def _fit_wide(self, y: Floats, tau: float) -> Floats:
        """Start from the same response's fits at the nearest τ so far."""
        regression, tau = self._regression, _nudged(tau)
        if (key := hash(y.tobytes())) not in self._responses:
            self._responses[key] = _Response(regression, y)
        response, x, shape = self._responses[key], regression.xt.T, self._lines[1].shape
        nearest = min(list(response.known), key=lambda other: abs(other - tau), default=np.inf)
        blank = np.zeros(shape), np.full(shape, -1), np.zeros((shape[0], 2))
        fits = coefficients, _, _ = copy.deepcopy(response.known.get(nearest, blank))
        moved = float(abs(nearest - tau)) * len(y)
        problem = response.left, self.weights, tau, self._lines, fits
        if regression.matrix is not None:
            matrix, lengths, share = regression.matrix, regression.lengths, regression.share
            refit_by_interior_point(x, matrix, lengths, share, *problem, moved < _VERY_NEAR)
        else:
            if not (is_near := moved < _NEAR * shape[1]):
                place, left = int(tau * (len(y) - 1)), response.left - x @ coefficients.mean(axis=0)
                coefficients[:, 0] += np.partition(left, place)[place]
            refit(x, regression.singles, regression.lengths, *problem, is_near)
        response.known[tau] = fits
        return response.least_squares + response.scale * coefficients
