"""Follow-up to the horizon, as steps on a grid."""

from collections.abc import Sequence

import numpy as np

from gammacal.numerics.compiled import Floats, Ints, Mask
from gammacal.study.follow_up import CENSORED, COMPETING, EVENT

HAZARDS = (EVENT, COMPETING, CENSORED)
_STEPS = 50  # of equal length, and as many again that hold equal numbers of rows
_EXACT_STEPS, _EXACT_CELLS = 200, 2_000_000  # within either, every distinct time is a step


class Grid:
    """Step k covers the times after ``edges[k - 1]``, up to ``edges[k]``.

    A step's events are all placed at their mean time, its ``moment``. A row that is censored before
    that moment leaves at the step before. Where each distinct time has its own step, nothing moves.
    Each of the ``times`` is an edge, as is each fiftieth of the horizon.
    """

    def __init__(
        self, time: Floats, causes: Floats, horizon: float, times: Sequence[float] = ()
    ) -> None:
        self.time, self.causes, self.horizon = time, causes, horizon
        within = time <= horizon
        self.cause: Ints = np.where(within, causes, CENSORED).astype(np.int64)
        ended = np.minimum(time, horizon)
        edges = np.unique(ended)
        if len(edges) > max(_EXACT_STEPS, _EXACT_CELLS // len(time)):
            levels = np.arange(1, _STEPS) / _STEPS
            edges = np.quantile(time[within], levels, method="lower")
        self.edges = np.unique([0, *edges, *equal_steps(horizon, _STEPS), *times])
        self.steps = len(self.edges)

        step = np.searchsorted(self.edges, ended)
        early, lead = self.edges[step] - ended, np.zeros(self.steps)
        for rows in (within, self.cause == EVENT):  # A step without events goes by its other rows.
            counts = np.bincount(step[rows], minlength=self.steps)
            np.divide(
                np.bincount(step[rows], early[rows], self.steps), counts, lead, where=counts > 0
            )
        self.moments = self.edges - lead
        self.last: Ints = step - ((self.cause == CENSORED) & (early > lead[step]))

    def at_risk_of(self, cause: int) -> tuple[Ints, Mask]:
        """Each row's last step at risk of leaving by this cause, and whether it does so there."""
        if cause != CENSORED:
            return self.last, self.cause == cause
        # At a tie the event comes first. Censoring after the last step hides nothing.
        is_lost = (self.cause == CENSORED) & (self.last < self.steps - 1)
        return self.last - (self.cause != CENSORED), is_lost

    def step_of(self, time: float) -> int:
        return int(np.searchsorted(self.edges, time))

    def area(self, measure: str, time: float) -> Floats:
        """Weights that turn a risk curve into the risk at ``time``, or the share of it lost."""
        step = self.step_of(time)
        if measure == "risk":
            return 1.0 * (np.arange(step + 1) == step)
        return np.diff(self.moments[: step + 1], append=time) / time

    def observed(self, measure: str, time: float) -> tuple[Mask, Floats]:
        """The rows for which that quantity is known, and its value."""
        step = self.step_of(time)
        had_event = (self.cause == EVENT) & (self.last <= step)
        lost = 1.0 if measure == "risk" else 1 - self.moments[self.last] / time
        return (self.cause != CENSORED) | (self.last >= step), had_event * lost


def equal_steps(horizon: float, count: int) -> list[float]:
    """For any ``count`` that divides 50, these times are edges of every grid."""
    return [horizon * (step / count) for step in range(1, count + 1)]
