"""Cox models of the event, the competing event and censoring: checked, then cross-fitted by arm."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from gammacal.nuisance.design import Design
from gammacal.nuisance.models import Checked, Models
from gammacal.nuisance.selection import Regression
from gammacal.numerics.compiled import Floats, Ints
from gammacal.numerics.cox import fit_cox, relative_hazards
from gammacal.numerics.incidence import censoring_weights, follow_rows
from gammacal.numerics.matrix import Matrix, flag_steps
from gammacal.numerics.parallel import run
from gammacal.numerics.penalty import adaptive_penalty, needs_undersmoothing
from gammacal.numerics.resampling import Folds
from gammacal.study.study import Study
from gammacal.survival.censoring import Censoring, no_stabilisers
from gammacal.survival.grid import HAZARDS, Grid

_RIDGE = 0.01  # keeps a slope finite where a level has no events
# Events for each column. Below the first, "auto" adds a penalty. Below the second, any model has
# one: a handful of censored rows would otherwise give enormous weights.
_AMPLE, _TOO_FEW = 10, 2
_MOMENTS_PER_EVENT, _MOST_EVENTS = 3, 6_000  # in the case-base sample of an arm


@dataclass(frozen=True)
class Names:
    """What the notes call the models of one time to an event, in the order of ``HAZARDS``."""

    event: str
    where: str = ""

    @property
    def all(self) -> tuple[str, str, str]:
        return self.event, f"the competing event{self.where}", f"censoring{self.where}"


def choose_design(models: Models, grid: Grid, arms: Sequence[Ints], names: Names) -> Checked:
    """Check each hazard's model. They share one design, which has the treatment's terms too.

    A term that drives the treatment or the censoring biases the estimate even if its tie to the
    event is too weak to be detected.
    """
    checks = [
        models.check(name, sample)
        for cause, name in zip(HAZARDS, names.all, strict=True)
        if (sample := _as_logistic(models.study, grid, cause, arms))
    ]
    # Too few censored rows call for a penalty in their own model alone.
    shared = [c if c.response == names.event else replace(c, crowded=False) for c in checks]
    return Checked(models.adapted(models.with_treatment(shared)), models.with_treatment(checks))


def _as_logistic(study: Study, grid: Grid, cause: int, arms: Sequence[Ints]) -> Regression | None:
    """The case-base sample of each arm that has any such events."""
    hazards = (_Cox(study.x[rows], grid, cause, rows, study.w) for rows in arms)
    samples = [hazard.case_base() for hazard in hazards if hazard.event.any()]
    if not samples:
        return None
    rows, x, y = map(np.concatenate, zip(*samples, strict=True))
    groups = np.split(np.arange(len(y)), np.cumsum([len(sample[0]) for sample in samples])[:-1])
    clusters = study.units[rows] if study.has_clusters else None
    frame = study.frame.take(rows)
    return Regression(frame, Matrix.of(x), y, study.w[rows], groups, clusters, binary=True)


class _Cox:
    """One hazard in one arm, whose ``rows`` have the columns ``x``."""

    def __init__(self, x: Floats, grid: Grid, cause: int, rows: Ints, w: Floats) -> None:
        self.x, self.rows, self.w, self._steps = x, rows, w[rows], grid.steps
        last, event = grid.at_risk_of(cause)
        self.last, self.event = last[rows], event[rows]

    def fit(self, w: Floats, penalty: Floats, start: Floats | None = None) -> tuple[Floats, Floats]:
        return fit_cox(self.x, self.last, self.event, w, self._steps, penalty, start)

    def case_base(self) -> tuple[Ints, Floats, Floats]:
        """Draw the events, and random moments at risk: their rows, columns and 1 for an event.

        If moments are drawn in proportion to the baseline hazard, a logistic regression of events
        against moments has the Cox model's slopes (Hanley and Miettinen 2009). So the checks and
        the penalty of a logistic model serve here too.
        """
        baseline = self.fit(self.w, np.ones(self.x.shape[1]))[1]
        exposure = np.append(0, np.cumsum(baseline))[self.last + 1]
        rng, cases = np.random.default_rng(0), np.flatnonzero(self.event)
        if len(cases) > _MOST_EVENTS:
            cases = rng.choice(cases, _MOST_EVENTS, replace=False)
        size = _MOMENTS_PER_EVENT * max(len(cases), 100)
        drawn = np.append(cases, rng.choice(len(exposure), size, p=exposure / exposure.sum()))
        return self.rows[drawn], self.x[drawn], np.repeat([1.0, 0.0], [len(cases), size])


class _Fold(NamedTuple):
    """Held-out ``rows``, and the arguments of ``follow_rows`` that were fitted for them."""

    rows: Ints
    relative: Floats
    baseline: Floats
    stabilisers: Floats


class ArmHazards:
    """One arm's three hazards, for every row and for each split of the rows into folds."""

    def __init__(self, models: Models, design: Design, grid: Grid, rows: Ints) -> None:
        w, x, width = models.study.w, design.x[rows], design.x.shape[1]
        fits = []
        for cause in HAZARDS:
            cox, penalty = _Cox(x, grid, cause, rows, w), np.full(width, _RIDGE)
            events, needed = cox.event.sum(), (_AMPLE if models.adapts else _TOO_FEW) * width
            if events and width and (design.flexible or events < needed):
                drawn, columns, y = cox.case_base()
                frees = models.adapts and cause == HAZARDS[0]  # The event is the outcome.
                frees = frees and needs_undersmoothing(flag_steps(x), y, binary=True)
                penalty = adaptive_penalty(columns, y, w[drawn], binary=True, undersmooth=frees)[0]
            slopes, baseline = cox.fit(cox.w, penalty)
            fits.append((cox, penalty, slopes))

        self._steps = np.full(len(w), -1)  # The other rows are never at risk in this arm.
        self._steps[rows], self._cause = grid.last[rows], grid.cause
        self._splits = [self._cross_fit(design.x, fits, folds, rows) for folds in models.splits]
        self._steady_censoring(design.x, cox, slopes, baseline)  # Censoring is the last hazard.

    def follow(self, repeat: int, area: Floats, tail: float = 0.5) -> Floats:
        """The sums of ``follow_rows``, each row's from the models that were fitted without it."""
        sums = np.empty((8, len(self._steps)))
        for rows, relative, baseline, stabilisers in self._splits[repeat]:
            own = self._steps[rows], self._cause[rows]
            sums[:, rows] = follow_rows(relative, baseline, stabilisers, *own, area, tail)
        return sums

    def _steady_censoring(self, x: Floats, cox: _Cox, slopes: Floats, baseline: Floats) -> None:
        """Where covariates nearly determine censoring, fit it to all folds, and stabilise it."""
        if not cox.event.any():
            return
        relative, last = relative_hazards(x, slopes), self._steps
        arm = Censoring(relative[cox.rows], baseline, last[cox.rows], self._cause[cox.rows], cox.w)
        held_out = np.zeros((len(self._splits), len(last)))
        for weights, split in zip(held_out, self._splits, strict=True):
            for rows, hazards, steps, _ in split:
                weights[rows] = censoring_weights(hazards[-1], steps[-1], last[rows])
        if not arm.is_steady(held_out[:, cox.rows]):
            stabilisers = arm.stabilisers()
            for fold in chain.from_iterable(self._splits):
                fold.relative[-1], fold.baseline[-1] = relative[fold.rows], baseline
                fold.stabilisers[:] = stabilisers

    @staticmethod
    def _cross_fit(
        x: Floats, fits: Sequence[tuple[_Cox, Floats, Floats]], folds: Folds, rows: Ints
    ) -> list[_Fold]:
        parts, own = [], folds.of_rows(rows)
        for k in range(folds.count):
            held_out = np.flatnonzero(folds.labels == k)
            new = x[held_out] if folds.count > 1 else x
            fitted = [
                cox.fit(own.training_weights(cox.w, k), penalty, start)
                for cox, penalty, start in fits
            ]
            relative = np.array([relative_hazards(new, slopes) for slopes, _ in fitted])
            baseline = np.array([baseline for _, baseline in fitted])
            parts.append(_Fold(held_out, relative, baseline, no_stabilisers(baseline.shape[1])))
        return parts


class FollowUp:
    """One time to an event on the rows with weight ``w``: its grid, and both arms' hazards."""

    def __init__(
        self, models: Models, grid: Grid, w: Floats, names: Names, design: Checked | None = None
    ) -> None:
        self.grid, self.names, self.models, self.w = grid, names, models, w
        self.rows = [np.flatnonzero((models.study.t == arm) & (w > 0)) for arm in (0, 1)]
        self.design, self.checks = design or choose_design(models, grid, self.rows, names)
        fit = partial(ArmHazards, models, self.design, grid)
        self.arms = run(fit, self.rows, models.plan.n_jobs, "Fitting the hazards")

    def with_edges(self, times: Sequence[float]) -> "FollowUp":
        """The same, refitted if the grid lacks any of these times."""
        if np.isin(times, self.grid.edges).all():
            return self
        grid = Grid(self.grid.time, self.grid.causes, self.grid.horizon, times)
        return FollowUp(self.models, grid, self.w, self.names, Checked(self.design, self.checks))
