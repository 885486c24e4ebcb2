"""Logistic regression on many columns, where Newton's Hessian is the costly part.

A fold, or a model without one covariate, has nearly the Hessian of the fit to everything. So each
starts from that fit and borrows its Hessian, which is computed afresh only if progress is slow.
With hundreds of columns even that is too slow, and the fits go by conjugate gradients.
The optimum is the same as that of ``fit_logistic``.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrs
from scipy.special import expit

from gammacal.numerics.compiled import Floats, Ints, Mask
from gammacal.numerics.conjugate import Omissions, cholesky, fit_logistics, invert
from gammacal.numerics.logistic import RIDGE
from gammacal.numerics.matrix import Matrix, Reduced
from gammacal.numerics.parallel import run
from gammacal.numerics.penalty import ROUNDS, next_penalty, prior_variances, undersmoothed

# The fall in the mean loss that the last step may promise: for a plain fit, a penalised one, and
# one that only sets the next penalty.
_PLAIN, _PENALISED, _ROUGH = 1e-12, 2e-8, 5e-6
_SLOW = 0.15  # a step that promises more than this share of the last one's gain
_UNGUIDED = 0.01  # A diagonal guide understates what is left to gain, so its tolerances shrink.
_GUIDED_STEPS, _UNGUIDED_STEPS = 40, 400  # after which Newton's method takes over
_BATCH, _BATCH_CELLS = 32, 2_000_000  # fits at once, and their rows


class Solution(NamedTuple):
    coefficients: Floats
    information: Floats | None = None  # at or near the coefficients, without the penalty


class WideLogistic:
    """The fit of ``y`` to the rows with weight ``w``, with the adaptive penalty if asked."""

    def __init__(
        self, matrix: Matrix, y: Floats, w: Floats, *, penalised: bool, undersmooth: bool = False
    ) -> None:
        self._matrix, self._rows = matrix.for_fitting(w > 0)
        self._y, self._w = y[self._rows], w[self._rows]
        self._undersmooth, self._is_unguided = undersmooth, penalised and matrix.is_very_wide
        self._tolerances = [*[_ROUGH] * ROUNDS, _PENALISED] if penalised else [_PLAIN]
        self._early: list[Solution] = []  # the fits under each penalty but the last
        self._last_start: Solution | None = None
        self._penalties: list[Floats] = []
        self._without: dict[tuple[bool, bytes], tuple[Floats, Floats]] = {}
        self._borrow: Callable[[], Solution] | None = None  # the information of a wider fit
        key = bool(penalised), len(self._y), self._y @ (self._w * self._rows)  # names the response

        if not isinstance(matrix, Reduced):
            self._fit([])
            return
        whole = matrix.whole.fits.get(key)
        if matrix.kept.all():
            self._fit([])
            if not (whole and whole._without):
                matrix.whole.fits[key] = self
        elif whole and (known := whole._without.get(self._name(~matrix.kept))):
            self._stages = [Solution(known[0][matrix.places])]
            self._penalties.append(known[1][matrix.kept])
            self._borrow = partial(_narrowed, whole._stages[-1], matrix.places)
        else:
            self._fit([_narrowed(stage, matrix.places) for stage in whole._stages] if whole else [])

    @property
    def coefficients(self) -> Floats:
        return self._stages[-1].coefficients

    @property
    def penalty(self) -> Floats:
        return self._penalties[-1]

    def refit(self, w: Floats) -> Floats:
        """The coefficients under other weights, such as a fold's, on the same rows."""
        w, (coefficients, information) = w[self._rows], self._stages[-1]
        information = self._borrow().information if self._borrow else information
        share = w.sum() / self._w.sum()
        start = Solution(coefficients, None if information is None else information * share)
        return self._solve(w, self.penalty, start, self._tolerances[-1]).coefficients

    def refit_each(self, weights: Floats, *, are_folds: bool = False) -> Floats:
        """The same for a stack of weights, which share their passes over the rows.

        Without a penalty, a fold may be separated where the whole is not, and goes by itself.
        """
        w, tolerance = weights.take(self._rows, axis=1), self._tolerances[-1]
        found, unfinished = np.empty((len(w), len(self.penalty) + 1)), np.ones(len(w), bool)
        if self._is_unguided and w.any(axis=1).all():
            start = (self._last_start or self._stages[-1]).coefficients
            found, unfinished = self._descend(w, self.penalty, start, tolerance)
        elif not are_folds:
            starts = np.tile(self.coefficients, (len(w), 1))
            ridges = _ridge(w.sum(axis=1), np.tile(self.penalty, (len(w), 1)))
            problem = self._matrix, self._y, w, ridges, starts, lambda g, _: g @ self._last_inverse
            found, unfinished = fit_logistics(*problem, tolerance, _GUIDED_STEPS // 2)
        for number in np.flatnonzero(unfinished):
            found[number] = self.refit(weights[number])
        return found

    def leave_out(self, omitted: Sequence[Mask], n_jobs: int) -> None:
        """Fit without each set of columns now, many at once, for those fits to look up later."""
        sets = [1 + np.flatnonzero(columns) for columns in omitted]
        size = int(np.clip(_BATCH_CELLS // max(len(self._y), 1), 1, _BATCH))
        batches = [slice(first, first + size) for first in range(0, len(sets), size)]
        # Between stages, each line holds how far its fit lay from a linear guess at it.
        fits = np.zeros((len(sets), len(self.coefficients)))
        surprises, penalties = fits.copy(), fits[:, 1:].copy()

        def fit(stage: int, inverse: Floats, batch: slice) -> None:
            guide, numbers = Omissions(inverse, sets[batch]), np.arange(len(sets[batch]))
            guesses = np.tile(self._stages[stage].coefficients, (len(numbers), 1))
            guide.zeroed(guesses, numbers)
            penalties[batch] = self._penalty(stage, fits[batch])
            ridges = _ridge(np.full(len(numbers), self._w.sum()), penalties[batch])
            tolerance = self._tolerances[stage]
            problem = self._matrix, self._y, self._w, ridges, guesses + surprises[batch]
            fits[batch], unfinished = fit_logistics(*problem, guide, tolerance, _GUIDED_STEPS)
            for line in batch.start + np.flatnonzero(unfinished):
                matrix = Reduced(self._matrix, ~omitted[line])
                start, penalty = Solution(fits[line, matrix.places]), penalties[line, matrix.kept]
                exact = solve(matrix, self._y, self._w, penalty, start, tolerance)
                fits[line, matrix.places] = exact.coefficients
            surprises[batch] = fits[batch] - guesses

        for stage in range(len(self._stages)):
            run(partial(fit, stage, self._inverse(stage)), batches, n_jobs, "Leaving columns out")
        for columns, coefficients, penalty in zip(omitted, fits, penalties, strict=True):
            self._without[self._name(columns)] = coefficients, penalty

    def _name(self, omitted: Mask) -> tuple[bool, bytes]:
        return self._undersmooth, np.packbits(omitted).tobytes()

    def _fit(self, starts: list[Solution]) -> None:
        """Fit under each penalty in turn. The ``starts`` are the same stages of a wider fit."""
        fits = self._early
        for stage in range(len(self._tolerances)):
            start = fits[-1] if fits else starts[0] if starts else None
            self._penalties.append(self._penalty(stage, fits[-1].coefficients if fits else None))
            if fits and starts:  # A new penalty moves this fit much as it moved the whole one.
                move = starts[stage].coefficients - starts[stage - 1].coefficients
                start = Solution(fits[-1].coefficients + move, fits[-1].information)
            if stage < len(self._tolerances) - 1:
                fits.append(self._solve(self._w, self.penalty, start, _ROUGH))
        self._last_start = start

    @cached_property
    def _stages(self) -> list[Solution]:
        """The last is the slowest, and waits until it is asked for: folds can do without it."""
        last = self._solve(self._w, self.penalty, self._last_start, self._tolerances[-1])
        return [*self._early, last]

    def _penalty(self, stage: int, before: Floats | None) -> Floats:
        """From the coefficients of the stage before, or from a stack of them."""
        if len(self._tolerances) == 1:
            return np.zeros(self._matrix.shape[1])
        steps = self._matrix.flag_steps()
        prior = prior_variances(steps, binary=True)
        if before is None or not stage:
            return 1 / prior
        penalty = next_penalty(prior, before[..., 1:])
        if self._undersmooth and stage == ROUNDS:
            return undersmoothed(penalty, steps, len(self._y), binary=True)
        return penalty

    def _solve(
        self, w: Floats, penalty: Floats, start: Solution | None, tolerance: float
    ) -> Solution:
        if self._is_unguided and w.any():
            beta = start.coefficients if start else _intercept_only(self._y, w, len(penalty))
            found, unfinished = self._descend(w[None], penalty, beta, tolerance)
            start = Solution(found[0])
            if not unfinished[0]:
                return start
        return solve(self._matrix, self._y, w, penalty, start, tolerance)

    def _descend(
        self, w: Floats, penalty: Floats, start: Floats, tolerance: float
    ) -> tuple[Floats, Mask]:
        """Fit under each line of weights, with only the Hessian's diagonal as a guide."""
        chance, starts = expit(self._matrix.predict(start)), np.tile(start, (len(w), 1))
        ridges = _ridge(w.sum(axis=1), np.tile(penalty, (len(w), 1)))
        diagonals = self._squares.products(w * (chance * (1 - chance))) + ridges
        problem = self._matrix, self._y, w, ridges, starts, lambda g, own: g / diagonals[own]
        return fit_logistics(*problem, _UNGUIDED * tolerance, _UNGUIDED_STEPS)

    @cached_property
    def _squares(self) -> Matrix:
        return self._matrix.squared()

    @cached_property
    def _last_inverse(self) -> Floats:
        return self._inverse(-1)

    def _inverse(self, stage: int) -> Floats:
        chance = expit(self._matrix.predict(self._stages[stage].coefficients))
        information = self._matrix.gram(self._w * chance * (1 - chance))
        return invert(information, _ridge(self._w.sum(), self._penalties[stage]))


def _narrowed(solution: Solution, places: Ints) -> Solution:
    coefficients, information = solution
    if information is not None:
        information = information.take(places, 0).take(places, 1)
    return Solution(coefficients[places], information)


def _ridge(total: Floats | float, penalty: Floats) -> Floats:
    """The penalty of every coefficient, for one total weight or for each of a stack."""
    least = RIDGE * np.asarray(total)[..., None]
    return np.concatenate([1e-4 * least, least + penalty], axis=-1)


def _intercept_only(y: Floats, w: Floats, columns: int) -> Floats:
    share = np.clip(w @ y / w.sum(), 1e-6, 1 - 1e-6)
    return np.append(np.log(share / (1 - share)), np.zeros(columns))


def solve(
    matrix: Matrix, y: Floats, w: Floats, penalty: Floats, start: Solution | None, tolerance: float
) -> Solution:
    """Minimise the penalised loss by BFGS steps around a Hessian that is seldom recomputed."""
    total = w.sum()
    if not total:
        return start or Solution(np.zeros(len(penalty) + 1), np.zeros((len(penalty) + 1,) * 2))
    tolerance *= total
    ridge = _ridge(total, penalty)
    beta, information = start or Solution(_intercept_only(y, w, len(penalty)))

    residuals = np.empty(len(y))

    def at(beta: Floats) -> tuple[Floats, Floats, Floats]:
        scores = matrix.predict(beta)
        chance = np.negative(scores)  # In place from here: new arrays cost more than the sums do.
        np.exp(np.minimum(chance, 500, out=chance), out=chance)
        chance += 1
        np.reciprocal(chance, out=chance)
        np.multiply(np.subtract(y, chance, out=residuals), w, out=residuals)
        return scores, chance, matrix.products(residuals) - ridge * beta

    def loss(beta: Floats, scores: Floats) -> float:
        by_row = np.log1p(np.exp(-np.abs(scores))) + np.maximum(scores, 0) - y * scores
        return w @ by_row + ridge @ beta**2 / 2

    scores, chance, gradient = at(beta)
    history: list[tuple[Floats, Floats]] = []
    factor, last_promise = None if information is None else cholesky(information, ridge), np.inf
    for _ in range(300):
        if factor is not None:
            step = _direction(factor, history, gradient)
        if factor is None or gradient @ step > max(_SLOW * last_promise, 1e-3 * tolerance):
            information, history = matrix.gram(w * chance * (1 - chance)), []
            factor = cholesky(information, ridge)
            step = _direction(factor, history, gradient)
        last_promise = float(gradient @ step)
        # Without a penalty, a borrowed Hessian can hide a slope that is drifting off to infinity.
        if last_promise <= tolerance * (1 if history or penalty.any() else 1e-3):
            return Solution(beta + step, information)
        before = None
        for _ in range(60):
            moved = at(beta + step)
            # The loss is convex, so it has fallen if it is still falling, or after a short step
            # that has not gone far past the bottom.
            slope, promise = moved[2] @ step, gradient @ step
            if slope >= 0 or (slope > -promise / 2 and np.abs(moved[0] - scores).max() < 1):
                break
            before = loss(beta, scores) if before is None else before
            if loss(beta + step, moved[0]) <= before:
                break
            step = step / 2
        if (change := gradient - moved[2]) @ step > 0:
            history.append((step, change))
        beta, (scores, chance, gradient) = beta + step, moved
    raise RuntimeError("the logistic regression did not converge")


def _direction(factor: Floats, history: list[tuple[Floats, Floats]], gradient: Floats) -> Floats:
    """Newton's step, corrected by what earlier steps showed of the curvature (L-BFGS)."""
    if not history:
        return dpotrs(factor, gradient)[0]
    *earlier, (step, change) = history
    share = step @ gradient / (step @ change)
    inner = _direction(factor, earlier, gradient - share * change)
    return inner + (share - change @ inner / (step @ change)) * step
