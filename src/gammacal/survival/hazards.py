"""Cox models of the event, the competing event and censoring: checked, then cross-fitted by arm."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from gammacal.nuisance.design import Design
from gammacal.nuisance.models import Checked, Models
from gammacal.nuisance.selection import Regression
from gammacal.numerics.compiled import Floats, Ints
from gammacal.numerics.cox import log_hazards, relative_hazards
from gammacal.numerics.incidence import censoring_weights, follow_rows
from gammacal.numerics.matrix import Matrix, Reduced
from gammacal.numerics.parallel import run
from gammacal.numerics.resampling import Folds
from gammacal.survival.arm_model import RIDGE, Fitted, Hazard
from gammacal.survival.censoring import Censoring, no_stabilisers
from gammacal.survival.grid import HAZARDS, Grid

# Events for each column. Below the first, "auto" adds a penalty. Below the second, any model has
# one: a handful of censored rows would otherwise give enormous weights.
_AMPLE, _TOO_FEW = 10, 2
_ESTIMATES = attrgetter("slopes", "baseline")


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
        if (sample := _as_logistic(models, grid, cause, arms))
    ]
    # Too few censored rows call for a penalty in their own model alone.
    shared = [c if c.response == names.event else replace(c, crowded=False) for c in checks]
    return Checked(models.adapted(models.with_treatment(shared)), models.with_treatment(checks))


def _as_logistic(models: Models, grid: Grid, cause: int, arms: Sequence[Ints]) -> Regression | None:
    """The case-base sample of each arm that has any such events."""
    study, x = models.study, models.plain.matrix
    hazards = (Hazard(x.take(rows), grid, cause, rows, study.w) for rows in arms)
    drawn = [(hazard.rows, *hazard.case_base()) for hazard in hazards if hazard.event.any()]
    if not drawn:
        return None
    rows = np.concatenate([arm[places] for arm, places, _ in drawn])
    y = np.concatenate([y for *_, y in drawn])
    groups = np.split(np.arange(len(y)), np.cumsum([len(y) for *_, y in drawn])[:-1])
    clusters = study.units[rows] if study.has_clusters else None
    frame = study.frame.take(rows)
    return Regression(frame, x.take(rows), y, study.w[rows], groups, clusters, binary=True)


class _Fold(NamedTuple):
    """Held-out ``rows``, and the arguments of ``follow_rows`` that were fitted for them."""

    rows: Ints
    relative: Floats
    baseline: Floats
    stabilisers: Floats


class ArmHazards:
    """One arm's three hazards, for every row and for each split of the rows into folds.

    On some of the columns of a wide design, they start from those of the ``whole``.
    """

    def __init__(
        self, models: Models, design: Design, grid: Grid, rows: Ints, whole: "ArmHazards | None"
    ) -> None:
        x = design.matrix
        if whole and isinstance(x, Reduced):
            self.fitted: list[Fitted] = [each.on_columns(x) for each in whole.fitted]
        else:
            self.fitted = list(_fit_hazards(models, design, grid, rows))
        self._steps = np.full(x.shape[0], -1)  # The other rows are never at risk in this arm.
        self._steps[rows], self._cause = grid.last[rows], grid.cause
        self._splits = [self._cross_fit(x, folds, rows) for folds in models.splits]
        self._steady_censoring(x, self.fitted[-1])

    def follow(self, repeat: int, area: Floats, tail: float = 0.5) -> Floats:
        """The sums of ``follow_rows``, each row's from the models that were fitted without it."""
        sums = np.empty((8, len(self._steps)))
        for rows, relative, baseline, stabilisers in self._splits[repeat]:
            own = self._steps[rows], self._cause[rows]
            sums[:, rows] = follow_rows(relative, baseline, stabilisers, *own, area, tail)
        return sums

    def _steady_censoring(self, x: Matrix, censoring: Fitted) -> None:
        """Where covariates nearly determine censoring, fit it to all folds, and stabilise it."""
        cox, baseline, last = censoring.hazard, censoring.fit.baseline, self._steps
        if not cox.event.any():
            return
        relative = relative_hazards(log_hazards(x, censoring.fit.slopes))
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

    def _cross_fit(self, x: Matrix, folds: Folds, rows: Ints) -> list[_Fold]:
        parts, own = [], folds.of_rows(rows)
        for k in range(folds.count):
            held_out = np.flatnonzero(folds.labels == k)
            new, fits = x, (each.fit for each in self.fitted)  # One at a time, for they are large.
            if folds.count > 1:
                new, w = x.take(held_out), own.training_weights(self.fitted[0].hazard.w, k)
                fits = (m.hazard.fit(w, m.fit.penalty, m.fit.slopes) for m in self.fitted)
            slopes, baseline = map(np.array, zip(*map(_ESTIMATES, fits), strict=True))
            relative = relative_hazards(np.array([log_hazards(new, each) for each in slopes]))
            parts.append(_Fold(held_out, relative, baseline, no_stabilisers(baseline.shape[1])))
        return parts


def _fit_hazards(models: Models, design: Design, grid: Grid, rows: Ints) -> Iterator[Fitted]:
    x, needed = design.matrix.take(rows), (_AMPLE if models.adapts else _TOO_FEW) * design.width
    for cause in HAZARDS:
        hazard, penalty = Hazard(x, grid, cause, rows, models.study.w), np.full(design.width, RIDGE)
        events = hazard.event.sum()
        if events and design.width and (design.flexible or events < needed):
            is_outcome = cause == HAZARDS[0]
            penalty = hazard.adaptive_penalty(may_undersmooth=models.adapts and is_outcome)
        yield Fitted(hazard, hazard.fit(hazard.w, penalty))


class FollowUp:
    """One time to an event on the rows with weight ``w``: its grid, and both arms' hazards."""

    def __init__(
        self,
        models: Models,
        grid: Grid,
        w: Floats,
        names: Names,
        design: Checked | None = None,
        whole: "FollowUp | None" = None,
    ) -> None:
        self.grid, self.names, self.models, self.w = grid, names, models, w
        self.rows = [np.flatnonzero((models.study.t == arm) & (w > 0)) for arm in (0, 1)]
        self.design, self.checks = design or choose_design(models, grid, self.rows, names)

        def fit(arm: int) -> ArmHazards:
            wider = whole.arms[arm] if whole else None
            own = ArmHazards(models, self.design, grid, self.rows[arm], wider)
            if names.where or not self.design.matrix.is_wide:
                own.fitted = []  # They are as large as the arm, and no benchmark starts from them.
            return own

        self.arms: list[ArmHazards] = run(fit, (0, 1), models.plan.n_jobs, "Fitting the hazards")

    def with_edges(self, times: Sequence[float]) -> "FollowUp":
        """The same, refitted if the grid lacks any of these times."""
        if np.isin(times, self.grid.edges).all():
            return self
        grid = Grid(self.grid.time, self.grid.causes, self.grid.horizon, times)
        return FollowUp(self.models, grid, self.w, self.names, Checked(self.design, self.checks))
