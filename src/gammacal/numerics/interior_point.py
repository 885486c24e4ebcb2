"""Quantile regression on hundreds of columns, started by an interior-point method.

The simplex method takes several steps for each column, and every step reads a dense matrix. An
interior-point method takes about twenty in all, and can skip the zeros of flags. It only nears the
optimum, so the simplex method of ``wide_simplex.py`` finishes, and the answer is the same.
"""

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.linalg.lapack import dpotrs, dpstrf

from gammacal.numerics.compiled import Floats, Ints
from gammacal.numerics.conjugate import cholesky
from gammacal.numerics.matrix import Matrix
from gammacal.numerics.progress import progress
from gammacal.numerics.simplex import JITTER
from gammacal.numerics.wide_simplex import finish, noises

_STEPS = 60
_GAP = 1e-9  # between the loss and its lower bound, for each unit of weight
_SHORT_OF_THE_EDGE = 0.9995
_COARSE_JITTER = 1e-6  # breaks ties as the simplex method's does, and is large enough to be seen


def refit_by_interior_point(
    x: Floats,
    matrix: Matrix,
    lengths: Floats,
    share: Floats,
    y: Floats,
    weights: Floats,
    tau: float,
    lines: tuple[Ints, Floats, Floats],
    fits: tuple[Floats, Ints, Floats],
    is_near: bool,
) -> None:
    """Do the job of ``wide_simplex.refit``, whose arguments these are.

    Under the weights ``share``, ``x`` is an orthonormal basis of the ``matrix``.
    """
    (coefficients, bases, ranges), noise = fits, noises(len(y))
    rough = y + JITTER * noise
    outdated = [k for k, (low, high) in enumerate(ranges) if not (is_near and low < tau < high)]
    with progress("Quantiles of the folds", len(outdated)) as bar:
        for k in outdated:
            w, line = weights[k], (lines[0][k], lines[1][k], lines[2][k])
            start, rows = coefficients[k], bases[k][bases[k] >= 0]
            if not is_near:
                fitted, rows = _near_optimum(matrix, y + _COARSE_JITTER * noise, w, tau)
                start, rows = (share * fitted) @ x, rows[_independent(x[rows])]
            edges, basis = _edges(x[rows]), np.full(x.shape[1], -1)
            basis[: len(rows)] = rows
            left = rough - x @ _through(x[rows], rough[rows], edges, start)
            ranges[k] = finish(x, lengths, left, w, tau, line, edges, basis)
            bases[k], rows = np.sort(basis), np.sort(basis[basis >= 0])
            coefficients[k] = _through(x[rows], y[rows], _edges(x[rows]), np.zeros(x.shape[1]))
            bar.update()


def _near_optimum(matrix: Matrix, y: Floats, w: Floats, tau: float) -> tuple[Floats, Ints]:
    """Return every row's fitted value, and the rows that the fit passes through, the surest first.

    ``y`` should be residuals of about 1 in size. Mehrotra's steps solve the dual problem::

        max y'a   subject to   X'a = (1 - τ) X'w,   a + b = w,   a, b ≥ 0

    A row's residual is ``above - below``. At the optimum, a × below = b × above = 0.
    """
    rows = np.flatnonzero(w)
    x, w = matrix.take(rows), w[rows] / w[rows].mean()
    beta = np.append(np.quantile(y[rows], tau), np.zeros(x.shape[1]))
    duals = np.outer((1 - tau, tau), w)  # a and b
    parts = np.maximum(np.outer((-1, 1), y[rows] - beta[0]), 0) + 0.3  # below and above
    totals = x.products(duals[0])

    def step(aims: Floats | float) -> tuple[Floats, Floats, Floats]:
        """Newton's step towards duals × parts = aims."""
        wanted = aims / duals - parts
        pull = closeness * (wanted[0] - wanted[1])
        of_beta = dpotrs(factor, x.products(pull + duals[0]) - totals)[0]
        of_duals = np.outer((1, -1), pull - closeness * x.predict(of_beta))
        return of_beta, of_duals, wanted - parts / duals * of_duals

    for _ in range(_STEPS):
        closeness, gap = 1 / (parts / duals).sum(axis=0), np.mean(duals * parts)
        if gap < _GAP * min(tau, 1 - tau):
            break
        information = x.gram(closeness)
        factor = cholesky(information, 1e-12 * (information.diagonal() + 1))
        _, of_duals, of_parts = step(0.0)
        moved = (duals + _length(duals, of_duals) * of_duals) * (
            parts + _length(parts, of_parts) * of_parts
        )
        of_beta, of_duals, of_parts = step(gap * (moved.mean() / gap) ** 3 - of_duals * of_parts)
        length = _length(parts, of_parts)
        duals += _length(duals, of_duals) * of_duals
        parts += length * of_parts
        beta += length * of_beta
    surest = np.argsort(-closeness)[: min(len(beta), np.count_nonzero(closeness > 1))]
    return matrix.predict(beta), rows[surest]


def _independent(rows: Floats) -> Ints:
    """The places of as many of the rows as are plainly independent."""
    products = rows @ rows.T
    _, order, rank, _ = dpstrf(products, tol=1e-10 * products.diagonal().max(initial=0))
    return order[:rank] - 1


def _edges(rows: Floats) -> Floats:
    """Edge j moves row j's fit by one, and the others' by zero. Any further edges move none."""
    q, r = qr(rows.T, check_finite=False)
    edges, count = np.ascontiguousarray(q.T), len(rows)
    edges[:count] = solve_triangular(r[:count], edges[:count], check_finite=False)
    return edges


def _through(rows: Floats, y: Floats, edges: Floats, fit: Floats) -> Floats:
    """Move a fit along the rows' edges until it passes through them."""
    for _ in range(2):  # The second time corrects the rounding of the first.
        fit = fit + (y - rows @ fit) @ edges[: len(y)]
    return fit


def _length(values: Floats, change: Floats) -> float:
    """The longest share of a step, up to all of it, that keeps the values positive."""
    return _SHORT_OF_THE_EDGE / max(-(change / values).min(), _SHORT_OF_THE_EDGE)
