"""Weighted Cox regression on a grid of times, with Breslow's handling of ties."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csc_array

from gammacal.numerics.compiled import Floats, Ints, Mask
from gammacal.numerics.linear import row_blocks
from gammacal.numerics.matrix import Matrix

_LARGEST_LOG_HAZARD = 50.0
# The gain in log-likelihood that the last step may promise. A Newton step leaves about its square.
_TOLERANCE, _GUIDED_TOLERANCE = 1e-6, 1e-9
_GUIDED_STEPS = 500  # after which Newton's method takes over

Guide = Callable[[Floats], Floats]  # from a gradient to a step


def log_hazards(x: Matrix, slopes: Floats) -> Floats:
    return x.predict(np.append(0, slopes))


def relative_hazards(logs: Floats) -> Floats:
    return np.exp(np.clip(logs, -_LARGEST_LOG_HAZARD, _LARGEST_LOG_HAZARD))


class CoxFit:
    """Slopes that start at ``slopes``, and that ``maximise`` moves to the best.

    A row is at risk up to its ``last`` step (-1 for none), where it may have the ``event``. Each
    slope's ``penalty`` takes half of it, times the slope's square, from the log-likelihood.
    """

    def __init__(
        self,
        x: Matrix,
        last: Ints,
        event: Mask,
        w: Floats,
        steps: int,
        penalty: Floats,
        slopes: Floats,
    ) -> None:
        self._x, self._w, self._steps, self.penalty = x, w, steps, penalty
        self._place, self._counted = last + 1, w * event
        self._events = np.bincount(self._place, self._counted, steps + 1)[1:]
        slopes = slopes * self._events.any()
        self._move_to(slopes, log_hazards(x, slopes))

    @property
    def baseline(self) -> Floats:
        """The baseline hazard at each step."""
        return self._events / self._totals

    @property
    def expected(self) -> Floats:
        """Each row's expected events. As weights, they give the information, or a little more."""
        return self._hazards * np.append(0, np.cumsum(self.baseline))[self._place]

    def maximise(self, guide: Guide | None = None) -> "CoxFit":
        """By Newton's method; or by conjugate gradients, with a ``guide`` for a Hessian."""
        if self._events.any() and len(self.slopes) and not (guide and self._descend(guide)):
            self._newton(self._x.dense())
        return self

    def _newton(self, x: Floats) -> None:
        shape, starts = (self._steps + 1, len(x)), np.arange(len(x) + 1)
        for _ in range(100):
            expected = self.expected
            by_step = csc_array((self._hazards, self._place, starts), shape)
            means = _at_risk(by_step @ x) / self._totals[:, None]
            information = np.diag(self.penalty) - (means.T * self._events) @ means
            for rows in row_blocks(len(x)):
                information += (x[rows].T * expected[rows]) @ x[rows]
            gradient = (self._counted - expected) @ x - self.penalty * self.slopes
            step = np.linalg.solve(information, gradient).astype(float)
            self._step(step, x @ step)
            if gradient @ step < _TOLERANCE:
                break

    def _descend(self, guide: Guide) -> bool:
        """Say whether the maximum was reached."""
        (direction, last_step), last_promise = np.zeros((2, len(self.slopes))), 1.0
        for _ in range(_GUIDED_STEPS):
            expected = self.expected
            gradient = self._x.products(self._counted - expected)[1:] - self.penalty * self.slopes
            if (promise := float(gradient @ (step := guide(gradient)))) < _GUIDED_TOLERANCE:
                return True
            kept = max(promise - float(gradient @ last_step), 0) / last_promise
            direction = step + kept * direction
            moves = log_hazards(self._x, direction)
            means = self._sums_at_risk(self._hazards * moves) / self._totals
            bend = expected @ moves**2 - self._events @ means**2 + self.penalty @ direction**2
            length, last_step, last_promise = gradient @ direction / bend, step, promise
            self._step(length * direction, length * moves)
        return False

    def _step(self, step: Floats, moves: Floats) -> None:
        # A longer step could reach the cap on the hazards, which distorts the likelihood.
        share, slopes, logs = 1 / max(np.abs(step).max() / 2, 1), self.slopes, self._logs
        least = self._fit - 1e-10 * (1 + abs(self._fit))
        while self._move_to(slopes + share * step, logs + share * moves) < least:
            share /= 2

    def _move_to(self, slopes: Floats, logs: Floats) -> float:
        """Return the penalised log-likelihood there."""
        self.slopes, self._logs, self._hazards = slopes, logs, self._w * relative_hazards(logs)
        self._totals = np.maximum(self._sums_at_risk(self._hazards), 1e-100)
        fit = self._counted @ logs - self._events @ np.log(self._totals)
        self._fit = float(fit - self.penalty @ slopes**2 / 2)
        return self._fit

    def _sums_at_risk(self, values: Floats) -> Floats:
        return _at_risk(np.bincount(self._place, values, self._steps + 1))


def _at_risk(by_last_step: np.ndarray) -> Floats:
    """From sums over the rows that leave at each step, to sums over those still there."""
    return np.cumsum(by_last_step[:0:-1], axis=0)[::-1]
