"""Regressions by conjugate gradients, which need no Hessian of their own.

With p columns a Hessian costs p³ to factor, and a benchmark fits p models. Here a ``Guide`` stands
in for its inverse. A poor guide costs more steps, but the optimum is the same.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from gammacal.numerics.compiled import Floats, Ints, Mask, compiled
from gammacal.numerics.matrix import Matrix

Guide = Callable[[Floats, Ints], Floats]  # from some problems' gradients and numbers to their steps

_SHORT = 1.5  # A Newton step that moves no row's log-odds further than this lowers the loss.


def cholesky(information: Floats, ridge: Floats) -> Floats:
    """The factor of their sum, in the upper triangle."""
    penalised = np.array(information.T, order="F")
    penalised.flat[:: len(ridge) + 1] += ridge
    factor, failed = dpotrf(penalised, overwrite_a=True, clean=False)
    # Rounding can outweigh the ridge. A larger one here changes the path, but not where it ends.
    return cholesky(information, 10 * ridge) if failed else factor


def invert(information: Floats, ridge: Floats) -> Floats:
    upper = np.triu(dpotri(cholesky(information, ridge), overwrite_c=True)[0])
    return upper + np.triu(upper, 1).T


class Omissions:
    """The guide of problems that each hold some coefficients at 0, from the whole's ``inverse``.

    Without the places J, the inverse V becomes V - V[:, J] V[J, J]⁻¹ V[J, :].
    """

    def __init__(self, inverse: Floats, omitted: Sequence[Ints]) -> None:
        self._inverse, self._omitted = inverse, omitted
        self._slopes = [np.linalg.solve(inverse[j][:, j], inverse[j]) for j in omitted]

    def __call__(self, gradients: Floats, numbers: Ints) -> Floats:
        return self.zeroed(gradients @ self._inverse, numbers)

    def stand_ins(self, number: int) -> Floats:
        """The coefficients of each omitted column's regression on those that are kept."""
        slopes = np.negative(self._slopes[number], dtype=float)
        slopes[:, self._omitted[number]] = 0
        return slopes

    def zeroed(self, lines: Floats, numbers: Ints) -> Floats:
        """Set the omitted coefficients to 0 in place, and let the others make up for them."""
        for line, number in zip(lines, numbers, strict=True):
            line -= line[self._omitted[number]] @ self._slopes[number]
            line[self._omitted[number]] = 0
        return lines


def solve_linear(
    times: Callable[[Floats], Floats], targets: Floats, guide: Guide, tolerances: Floats
) -> Floats | None:
    """Solve ``times(line) = target`` for each of a stack, or give None if that is slow.

    It stops after a step that promised each line to gain less than its tolerance.
    """
    numbers, found, left = np.zeros(len(targets), int), np.zeros(targets.shape), targets.copy()
    direction = step = guide(left, numbers)
    promise = np.vecdot(left, step)
    for _ in range(40):
        if (promise <= tolerances).all():
            return found + step
        change = times(direction)
        length = (promise / np.maximum(np.vecdot(direction, change), 1e-300))[:, None]
        found += length * direction
        left -= length * change
        step, before = guide(left, numbers), np.maximum(promise, 1e-300)
        promise = np.vecdot(left, step)
        direction = step + (promise / before)[:, None] * direction
    return None


def fit_logistics(
    matrix: Matrix,
    y: Floats,
    w: Floats,
    ridges: Floats,
    starts: Floats,
    guide: Guide,
    tolerance: float,
    most_steps: int,
) -> tuple[Floats, Mask]:
    """Fit from each line of ``starts`` at once, and say which fits are unfinished.

    ``w`` and ``ridges`` are shared, or have a line for each. A fit ends after a step that promised
    to lower its mean loss by less than ``tolerance``.
    """
    found, numbers = starts.copy(), np.arange(len(starts))
    w, y = np.require(np.atleast_2d(w), float, ["C", "W"]), np.require(y, float, ["C", "W"])
    least = np.broadcast_to(tolerance * w.sum(axis=1), len(starts))
    beta, ridges = starts, np.broadcast_to(ridges, starts.shape)
    against = matrix.predict(-beta)  # minus the log-odds
    residuals, curvature = np.empty((2, *against.shape))
    direction, last_step, last_promise = 0 * beta, 0 * beta, np.ones(len(beta))
    for _ in range(most_steps):
        with np.errstate(over="ignore"):  # Infinite odds against are a chance of 0.
            np.exp(against, out=residuals)
        _from_odds(y, w, residuals, curvature)
        gradient = matrix.products(residuals) - ridges * beta
        step = guide(gradient, numbers)
        promise = np.vecdot(gradient, step)
        found[numbers] = beta + step
        kept = np.maximum(promise - np.vecdot(gradient, last_step), 0) / last_promise
        direction = step + kept[:, None] * direction
        if not (going := promise > least[numbers]).all():
            numbers = numbers[going]
            if not len(numbers):
                break
            lines = beta, ridges, gradient, direction, step, promise, against, curvature
            beta, ridges, gradient, direction, step, promise, against, curvature = (
                each[going] for each in lines
            )
            w, residuals = w[going] if len(w) > 1 else w, residuals[: len(numbers)]
        slopes, shrinking = np.vecdot(gradient, direction), np.vecdot(ridges * direction, direction)
        length = _advance(against, matrix.predict(direction), curvature, slopes, shrinking)
        beta, last_step, last_promise = beta + length[:, None] * direction, step, promise
    else:
        found[numbers] = beta
    return found, np.isin(np.arange(len(starts)), numbers)


@compiled
def _from_odds(y: Floats, w: Floats, residuals: Floats, curvature: Floats) -> None:
    """Fill in w (y - p) and w p (1 - p). The ``residuals`` come holding the odds, (1 - p)/p."""
    for k in range(len(residuals)):
        weights, own, bent = w[k % len(w)], residuals[k], curvature[k]
        for i in range(len(y)):
            chance = 1 / (1 + own[i])
            own[i], bent[i] = weights[i] * (y[i] - chance), weights[i] * chance * (1 - chance)


@compiled
def _advance(
    against: Floats, moves: Floats, curvature: Floats, slopes: Floats, shrinking: Floats
) -> Floats:
    """Move each line's log-odds by a Newton step along its ``moves``, and return the lengths."""
    lengths = np.empty(len(moves))
    for k in range(len(moves)):
        own, move, bent, bend = against[k], moves[k], curvature[k], shrinking[k]
        for i in range(len(move)):
            bend += bent[i] * move[i] ** 2
        length = slopes[k] / bend
        for _ in range(60):
            # A row's curvature grows at most e-fold for each unit that it moves. If that could
            # spoil the step, halve it.
            far = 0
            for i in range(len(move)):
                far += abs(length * move[i]) > _SHORT
            most = shrinking[k]
            for i in range(len(move) if far else 0):
                most += bent[i] * move[i] ** 2 * np.exp(min(abs(length * move[i]) / 2, 300))
            if not far or most * length**2 <= 1.9 * length * slopes[k]:
                break
            length /= 2
        for i in range(len(move)):
            own[i] -= length * move[i]
        lengths[k] = length
    return lengths
