"""Bounds, and comparisons of them, pooled at every Γ. A ratio is pooled as its logarithm."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from gammacal.bounds.fit import Compared
from gammacal.estimand import Contrast
from gammacal.imputation.copies import Copies, merged
from gammacal.imputation.rubin import Pooled, rubins_rules
from gammacal.imputation.table import Columns, Table
from gammacal.inference import joint_test
from gammacal.inference.bounds import SIGNS, Bounds, Comparison, Interval
from gammacal.inference.intervals import confidence_limits
from gammacal.methods.amplification import mix
from gammacal.numerics.compiled import Floats
from gammacal.numerics.search import LADDER

_LARGEST_LOG = 354.0
_HARDLY_OUTSIDE = 1.5  # standard errors, at which a pooled test is unlikely to reject
_FARTHEST_LIMIT = 10
_BETWEEN_STREAM = 3


def tabulate(
    name: Hashable, bounds: Any, gammas: Sequence[float], link: Any, alpha: float | None
) -> Columns:
    """What ``PooledBounds`` reads. Without an ``alpha`` there are no confidence limits."""
    bounds.precompute(gammas)
    columns: Columns = {(name, "estimate"): link(np.array([bounds.estimate(g) for g in gammas]))}
    if alpha is not None:
        limits = [confidence_limits(bounds, gamma, alpha) for gamma in gammas]
        columns[name, "limits"] = link(np.array(limits))
    return columns


class EffectTable(Table):
    """The ``bounds`` that a fit gives, by name, and whatever else is to be kept of it."""

    def __init__(
        self,
        copies: Copies,
        bounds: Callable[[Any], Mapping[Hashable, Any]],
        reach: Callable[[Any], float],
        exact: Iterable[float],
        *,
        searched: bool,
        with_limits: bool = True,
    ) -> None:
        self._bounds, self._reach = bounds, reach
        self._alpha = copies.plan.alpha if with_limits and copies.plan.n_boot else None
        super().__init__(copies, exact, searched=searched)

    def subject(self, fit: Any) -> Any:
        return fit

    def reach(self, subject: Any) -> float:
        return self._reach(subject)

    def read(self, subject: Any, gammas: Sequence[float]) -> tuple[Columns, None]:
        columns: Columns = {}
        repeats = range(subject.plan.repeats)
        for name, bounds in self._bounds(subject).items():
            columns |= tabulate(name, bounds, gammas, bounds.contrast.link, self._alpha)
            splits = [[bounds.estimate(gamma, repeat) for repeat in repeats] for gamma in gammas]
            columns[name, "repeats"] = bounds.contrast.link(np.array(splits))
            columns[name, "arms"] = np.array([bounds.arm_bounds(gamma) for gamma in gammas])
            columns[name, "times"] = np.array([bounds.person_time(gamma) for gamma in gammas])
        return columns, None


class PooledBounds(Bounds):
    """Each imputation's standard error is read from its own confidence limits.

    So anything that widened those, for rare events or skew, widens the pooled ones too. A small
    study's curve is too jagged to interpolate, so its imputations' ``own`` bounds are kept.
    """

    def __init__(
        self, table: Table, name: Hashable, like: Any = None, own: Sequence[Any] = ()
    ) -> None:
        self._table, self._name, self._own = table, name, own
        self.contrast: Contrast = like.contrast if like else Contrast()
        self.rungs = like.rungs if like else ()
        self.possible = like.possible if like else self.possible

    def estimate(self, gamma: float, repeat: int | None = None) -> Floats:
        return self.contrast.unlink(self.linked(gamma, repeat).mean(axis=0))

    def linked(self, gamma: float, repeat: int | None = None) -> Floats:
        """Each imputation's estimate, on the scale of the pooling."""
        if self._own:
            return self.contrast.link(np.array([own.estimate(gamma, repeat) for own in self._own]))
        if repeat is None:
            return self._at(gamma, "estimate")
        return self._at(gamma, "repeats")[:, repeat]

    def arm_bounds(self, gamma: float) -> Floats:
        return self._at(gamma, "arms").mean(axis=0)

    def mixed(self, gamma: float, share: float) -> Floats:
        if self._own:
            each = np.array([own.mixed(gamma, share) for own in self._own])
        else:
            means = self._at(1.0, "arms"), self._at(gamma, "arms")
            times = self._at(1.0, "times"), self._at(gamma, "times")
            each = self.contrast(mix(*means, share, times))[:, None]
        return self.contrast.unlink(self.contrast.link(each).mean(axis=0))

    def intervals(self) -> list[Interval]:
        return [PooledBounds._limits]

    def pooled(self, gamma: float, alpha: float) -> Pooled:
        df = self._table.copies.first.weightings[0].degrees_of_freedom
        margins = np.maximum((self._at(gamma, "limits") - self._at(gamma, "estimate")) * SIGNS, 0)
        return rubins_rules(self.linked(gamma), margins / stdtrit(df, 1 - alpha / 2), df)

    def draws(self, gamma: float) -> Floats:
        raise TypeError("pooled bounds keep no resamples")

    def influence(self, gamma: float) -> Floats:
        raise TypeError("pooled bounds keep no rows")

    def _limits(self, gamma: float, alpha: float) -> Floats:
        pooled = self.pooled(gamma, alpha)
        ends = pooled.estimate + stdtrit(pooled.df, 1 - alpha / 2) * pooled.error * SIGNS
        is_ratio = self.contrast.null == 1
        return self.contrast.unlink(np.minimum(ends, _LARGEST_LOG) if is_ratio else ends)

    def _at(self, gamma: float, column: str) -> Floats:
        return self._table.at(gamma, (self._name, column))


class TestTable(Table):
    """The comparisons of a trial or of the negative controls. Call it for the pooled ones."""

    def __init__(
        self, copies: Copies, compare: Callable[[Any], Compared], interval: str, grid: Floats | None
    ) -> None:
        self._compare, self._interval = compare, interval
        self._is_tested = interval in ("simultaneous", "joint")
        self.needs = 1.0
        super().__init__(copies, () if grid is None else grid.tolist(), searched=grid is None)

    def subject(self, fit: Any) -> Compared:
        return self._compare(fit)

    def reach(self, subject: Compared) -> float:
        def is_outside(each: Comparison, gamma: float) -> bool:
            if self._is_tested:
                return joint_test.statistics(each, gamma).min() < -_HARDLY_OUTSIDE
            return each.excess(gamma).max() > 0

        for self.needs in LADDER:
            if not any(is_outside(each, self.needs) for each in _all_of(subject).values()):
                break
        if self.needs > 1 or not self._is_tested:
            return 1.0 if self.needs == 1 else 1.01 * self.needs
        # Nothing is detected, so the summary will ask how much could have been.
        own = list(subject.comparisons.values())
        return 1.01 * min(joint_test.upper_limit(own, self.copies.plan.alpha / 2), _FARTHEST_LIMIT)

    def read(self, subject: Compared, gammas: Sequence[float]) -> tuple[Columns, Any]:
        """Each imputation gives an equal share of the resamples, so that no more are kept."""
        plan, m, references = self.copies.plan, self.copies.study.n_copies, {}
        columns: Columns = {}
        own = (self.copies.turn + m * np.arange(-(-plan.n_boot // m))) % (plan.n_boot or 1)
        for name, each in _all_of(subject).items():
            alpha = plan.alpha if self._interval == "ci" else None
            columns |= tabulate(name, each.bounds, gammas, np.positive, alpha)
            draws = np.broadcast_to(each.reference_draws, plan.n_boot)[own]
            references[name] = each.reference, draws, each.degrees_of_freedom(1.0) or np.inf
            if self._is_tested:
                columns[name, "error"] = np.array([each.standard_error(g) for g in gammas])
                kinds = [np.array([*each.standardised_errors(g)])[[0, -1]] for g in gammas]
                columns[name, "resamples"] = np.nan_to_num(np.array(kinds)[:, :, own])
        return columns, (subject._replace(comparisons={}, joint={}), references, {*subject.joint})

    def __call__(self) -> Compared:
        parts, references, (joint, *_) = zip(*self.kept, strict=True)
        comparisons: dict[Any, Comparison] = {}
        for name in (name for name in references[0] if all(name in each for each in references)):
            own, draws, dfs = zip(*(each[name] for each in references), strict=True)
            comparisons[name] = PooledComparison(
                PooledBounds(self, name),
                float(np.mean(own)),
                np.concatenate(draws),
                table=self,
                name=name,
                references=np.reshape(own, (-1, 1, 1)),
                df=min(dfs),
            )
        logs = pd.DataFrame([part.ratios for part in parts], dtype=float)
        with np.errstate(all="ignore"):  # A ratio can be 0 or infinite.
            ratios = np.exp(np.log(logs).mean(skipna=False)).to_dict()
        return parts[0]._replace(
            ratios=ratios,
            apparent=parts[0].apparent and parts[0].apparent.pooled([p.apparent for p in parts]),
            comparisons={name: each for name, each in comparisons.items() if name not in joint},
            joint={name: each for name, each in comparisons.items() if name in joint},
            notes=merged([part.notes for part in parts]),
            skipped={name: why for part in parts[::-1] for name, why in part.skipped.items()},
        )


def _all_of(compared: Compared) -> dict[Any, Comparison]:
    return {**compared.comparisons, **compared.joint}


@dataclass(frozen=True, eq=False, kw_only=True)
class PooledComparison(Comparison):
    table: Table = field(repr=False)
    name: Hashable
    references: Floats
    df: float

    def standard_error(self, gamma: float) -> Floats:
        return self._pooled(gamma).error

    def degrees_of_freedom(self, gamma: float) -> Floats:
        return self._pooled(gamma).df

    def standardised_errors(self, gamma: float) -> Iterator[Floats]:
        """Mix each resample's error with a random one between imputations, as T mixes U and B.

        All comparisons take the same random numbers, which keeps their correlations.
        """
        excesses, missing = self._excesses(gamma), self._pooled(gamma).missing
        deviations = excesses - excesses.mean(axis=0)
        deviations /= np.abs(deviations).max() or 1.0
        deviations /= np.maximum(np.linalg.norm(deviations, axis=0), 1e-100)
        kinds = np.concatenate(self.table.at(gamma, (self.name, "resamples")), axis=1)
        rng = np.random.default_rng([self.table.copies.plan.random_state, _BETWEEN_STREAM])
        between = np.tensordot(rng.normal(size=(kinds.shape[1], len(excesses))), deviations, 1)
        return iter(np.sqrt(1 - missing) * kinds + np.sqrt(missing) * between)

    def _excesses(self, gamma: float) -> Floats:
        return (self.references - self.table.at(gamma, (self.name, "estimate"))) * SIGNS

    def _pooled(self, gamma: float) -> Pooled:
        errors = self.table.at(gamma, (self.name, "error"))
        return rubins_rules(self._excesses(gamma), errors, self.df)
