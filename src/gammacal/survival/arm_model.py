"""The Cox model of one hazard in one arm: its penalty, and its fits to folds or fewer columns."""

from functools import cached_property

import numpy as np

from gammacal.numerics.compiled import Floats, Ints
from gammacal.numerics.conjugate import Omissions, invert
from gammacal.numerics.cox import CoxFit, Guide
from gammacal.numerics.matrix import Matrix, Reduced
from gammacal.numerics.penalty import adaptive_penalty, needs_undersmoothing
from gammacal.numerics.wide_logistic import WideLogistic
from gammacal.survival.grid import Grid

RIDGE = 0.01  # keeps a slope finite where a level has no events
_MOMENTS_PER_EVENT, _MOST_EVENTS = 3, 6_000  # in the case-base sample of an arm


class Hazard:
    """One hazard in one arm, whose ``rows`` have the columns ``x``."""

    def __init__(self, x: Matrix, grid: Grid, cause: int, rows: Ints, w: Floats) -> None:
        self.x, self.rows, self.w, self._steps = x, rows, w[rows], grid.steps
        last, event = grid.at_risk_of(cause)
        self.last, self.event = last[rows], event[rows]

    def start(self, x: Matrix, w: Floats, penalty: Floats, slopes: Floats) -> CoxFit:
        return CoxFit(x, self.last, self.event, w, self._steps, penalty, slopes)

    def fit(self, w: Floats, penalty: Floats, start: Floats | None = None) -> CoxFit:
        fit = self.start(self.x, w, penalty, 0 * penalty if start is None else start)
        return fit.maximise(self._by_diagonal(fit) if self.x.is_very_wide else None)

    def case_base(self) -> tuple[Ints, Floats]:
        """Draw the events, and random moments at risk: their places, and 1 for an event.

        If moments are drawn in proportion to the baseline hazard, a logistic regression of events
        against moments has the Cox model's slopes (Hanley and Miettinen 2009). So the checks and
        the penalty of a logistic model serve here too.
        """
        baseline = self.fit(self.w, np.ones(self.x.shape[1])).baseline
        exposure = np.append(0, np.cumsum(baseline))[self.last + 1]
        rng, cases = np.random.default_rng(0), np.flatnonzero(self.event)
        if len(cases) > _MOST_EVENTS:
            cases = rng.choice(cases, _MOST_EVENTS, replace=False)
        size = _MOMENTS_PER_EVENT * max(len(cases), 100)
        drawn = np.append(cases, rng.choice(len(exposure), size, p=exposure / exposure.sum()))
        return drawn, np.repeat([1.0, 0.0], [len(cases), size])

    def adaptive_penalty(self, *, may_undersmooth: bool) -> Floats:
        drawn, y = self.case_base()
        x, w = self.x.take(drawn), self.w[drawn]
        frees = may_undersmooth and needs_undersmoothing(self.x.flag_steps(), y, binary=True)
        if x.is_very_wide:
            return WideLogistic(x, y, w, penalised=True, undersmooth=frees).penalty
        return adaptive_penalty(x.dense(), y, w, binary=True, undersmooth=frees)[0]

    def _by_diagonal(self, fit: CoxFit) -> Guide:
        diagonal = self._squares.products(fit.expected)[1:] + fit.penalty
        return lambda gradient: gradient / diagonal

    @cached_property
    def _squares(self) -> Matrix:
        return self.x.squared()


class Fitted:
    """A hazard's ``fit`` to all of its arm's rows."""

    def __init__(self, hazard: Hazard, fit: CoxFit) -> None:
        self.hazard, self.fit = hazard, fit

    def on_columns(self, design: Reduced) -> "Fitted":
        """The fit to fewer columns, under the same penalties. It is only a few steps away."""
        x, places = Reduced(self.hazard.x, design.kept), design.places
        omissions, first = Omissions(self._inverse, [1 + np.flatnonzero(~x.kept)]), np.zeros(1, int)

        def guide(gradient: Floats) -> Floats:
            padded = np.zeros((1, len(self._inverse)))
            padded[0, places[1:]] = gradient
            return omissions(padded, first)[0, places[1:]]

        start = omissions.zeroed(np.append(0, self.fit.slopes)[None], first)[0, places[1:]]
        fit = self.hazard.start(x, self.hazard.w, self.fit.penalty[x.kept], start)
        return Fitted(self.hazard, fit.maximise(guide))

    @cached_property
    def _inverse(self) -> Floats:
        return invert(self.hazard.x.gram(self.fit.expected), np.append(1e-9, self.fit.penalty))
