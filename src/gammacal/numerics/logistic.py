"""Weighted logistic regression by Newton's method, compiled for the bootstrap's many refits."""

import numpy as np

from gammacal.numerics.compiled import Floats, compiled

# Too small to show in an estimate, but it keeps the fit finite where no maximum exists: a
# separated row ends with log-odds near ±16, and a constant column with no slope.
RIDGE = 1e-8
_ROWS_AT_ONCE = 256


@compiled
def _loss(x: Floats, y: Floats, w: Floats, ridge: Floats, beta: Floats) -> float:
    loss = 0.0
    for i in range(len(y)):
        if w[i] > 0:
            score = beta[0]
            for j in range(x.shape[1]):
                score += x[i, j] * beta[j + 1]
            loss += w[i] * (np.log1p(np.exp(-abs(score))) + max(score, 0.0) - y[i] * score)
    for j in range(len(beta)):
        loss += 0.5 * ridge[j] * beta[j] ** 2
    return loss


@compiled
def _solve(matrix: Floats, vector: Floats) -> Floats:
    """Solve by Cholesky's method, in place; LAPACK's overhead dominates at these sizes."""
    p, out = len(vector), vector.copy()
    for j in range(p):
        for k in range(j + 1):
            value = matrix[j, k]
            for m in range(k):
                value -= matrix[j, m] * matrix[k, m]
            matrix[j, k] = value / matrix[k, k] if k < j else np.sqrt(max(value, 1e-300))
        for k in range(j):
            out[j] -= matrix[j, k] * out[k]
        out[j] /= matrix[j, j]
    for j in range(p - 1, -1, -1):
        out[j] /= matrix[j, j]
        for k in range(j):
            out[k] -= matrix[j, k] * out[j]
    return out


@compiled
def _newton(
    x: Floats, y: Floats, w: Floats, penalty: Floats, beta: Floats, tolerance: float
) -> None:
    """Improve ``beta`` in place."""
    n, p = x.shape[0], x.shape[1] + 1
    rows, count, total = np.empty(n + 1, np.int64), 0, 0.0
    for i in range(n):
        rows[count] = i
        count += w[i] > 0
        total += w[i]
    if count == 0:
        return
    ridge = np.full(p, total * 1e-4 * RIDGE)
    for j in range(1, p):
        ridge[j] = total * RIDGE + penalty[j - 1]
    block, curved = np.ones((p, _ROWS_AT_ONCE)), np.empty((p, _ROWS_AT_ONCE))
    score, error, curvature = np.empty((3, _ROWS_AT_ONCE))
    trial, widest = np.empty(p), 0.0
    for _ in range(200):
        gradient, hessian = np.zeros(p), np.zeros((p, p))
        for first in range(0, count, _ROWS_AT_ONCE):
            size = min(_ROWS_AT_ONCE, count - first)
            for c in range(size):
                row, square = np.uint64(rows[first + c]), 1.0
                score[c] = beta[0]
                for j in range(p - 1):
                    block[j + 1, c] = x[row, j]
                    score[c] += x[row, j] * beta[j + 1]
                    square += x[row, j] ** 2
                widest = max(widest, square)
            for c in range(size):
                row = np.uint64(rows[first + c])
                odds = np.exp(min(-score[c], 500.0))
                probability = 1 / (1 + odds)
                error[c] = w[row] * (y[row] - probability)
                curvature[c] = w[row] * probability * (probability * odds)
            for c in range(size, _ROWS_AT_ONCE):
                error[c], curvature[c] = 0.0, 0.0
            for j in range(p):
                slope = 0.0
                for c in range(_ROWS_AT_ONCE):
                    slope += block[j, c] * error[c]
                    curved[j, c] = block[j, c] * curvature[c]
                gradient[j] += slope
            product = np.dot(curved, block.T)
            for j in range(p):
                for k in range(j + 1):
                    hessian[j, k] += product[j, k]
        for j in range(p):
            gradient[j] -= ridge[j] * beta[j]
            hessian[j, j] += ridge[j]
        step = _solve(hessian, gradient)
        fraction, promised = 1.0, np.dot(gradient, step)
        # A step that moves no row's log-odds by more than one is safe; longer ones are checked.
        longest = np.sqrt(widest * np.dot(step, step))
        if longest > 1:
            before = _loss(x, y, w, ridge, beta)
            while fraction * longest > 1:
                for j in range(p):
                    trial[j] = beta[j] + fraction * step[j]
                if _loss(x, y, w, ridge, trial) <= before:
                    break
                fraction /= 2
        for j in range(p):
            beta[j] += fraction * step[j]
        if promised <= tolerance * total:
            return
    raise RuntimeError("the logistic regression did not converge")


@compiled
def _newton_for_each(
    x: Floats, y: Floats, weights: Floats, penalty: Floats, out: Floats, tolerance: float
) -> None:
    for b in range(len(weights)):
        _newton(x, y, weights[b], penalty, out[b], tolerance)


def fit_logistic(
    x: Floats,
    y: Floats,
    weights: Floats,
    start: Floats | None = None,
    tolerance: float = 1e-16,
    penalty: Floats | None = None,
) -> Floats:
    """Fit once for each row of ``weights``, or once for a vector. The intercept comes first.

    The columns of ``x`` should be standardised. Newton's method stops after a step that promised
    to lower the mean loss by less than ``tolerance``. A ``penalty`` for each slope adds half of
    it, times the slope's square, to the summed loss.
    """
    stack = np.ascontiguousarray(np.atleast_2d(weights))
    coefficients = np.zeros((len(stack), x.shape[1] + 1))
    if start is not None:
        coefficients[:] = start
    # Writable and read-only arrays would each be compiled for, so all are made read-only.
    ridge = np.zeros(x.shape[1]) if penalty is None else penalty
    arrays = [np.ascontiguousarray(array, dtype=float).view() for array in (x, y, stack, ridge)]
    for array in arrays:
        array.flags.writeable = False
    _newton_for_each(arrays[0], arrays[1], arrays[2], arrays[3], coefficients, tolerance)
    return coefficients if weights.ndim == 2 else coefficients[0]
