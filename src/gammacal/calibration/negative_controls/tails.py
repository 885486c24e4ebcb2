"""The tails of the controls' indices, as comparisons. The method is in ``joint_controls.py``."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from gammacal.bounds.fit import Evidence, Fit
from gammacal.inference.bounds import Bounds, Comparison
from gammacal.methods import joint_controls as method
from gammacal.notes import Note, Weight
from gammacal.numerics.compiled import Floats, Ints, Mask
from gammacal.numerics.linear import row_blocks
from gammacal.numerics.parallel import one_blas_thread
from gammacal.numerics.resampling import Bootstrap, Folds
from gammacal.study.frames import listing

LEARNED, COUNT, SINGLE = "the learned index", "the count of events", "the control"
TAIL_NAMES = [
    f"{end} {share:.0%}" for end in ("top", "bottom", "top and bottom") for share in method.SHARES
]
_FEW_ROWS = 100  # that have all the controls of an index
_LEAST_INFORMATION = 4  # Σ e(1 - e) in a tail: about the rows expected in its smaller arm
_FARTHEST = 4  # standard deviations that a measurement counts for, so that no outlier rules the fit
_KNOTS = np.array([0.005, 0.1, 0.3, 0.5, 0.7, 0.9, 0.995])


class Joint(NamedTuple):
    """The key of a comparison that is no single control, which no column's name can equal."""

    name: str
    controls: tuple[str, ...]


class TailBounds(Bounds):
    """Each tail is a point. ``totals`` are B and A, shaped (arm, sample then resample, tail)."""

    def __init__(self, totals: Floats, bootstrap: Bootstrap) -> None:
        self.totals, self.bootstrap = totals, bootstrap

    def estimate(self, gamma: float, repeat: int | None = None) -> Floats:
        return method.tail_bounds(self.totals[0, 0], self.totals[1, 0], gamma)

    def draws(self, gamma: float) -> Floats:
        return method.tail_bounds(self.totals[0, 1:], self.totals[1, 1:], gamma)

    def influence(self, gamma: float) -> Floats:
        raise TypeError("a tail's bounds keep no rows")


@dataclass(frozen=True, eq=False, kw_only=True)
class Tails(Comparison):
    """With clusters, each tail has Satterthwaite's ``df``: too few events for a bootstrap-t."""

    df: Floats | float | None

    @property
    def studentised(self) -> None:
        return None

    def degrees_of_freedom(self, gamma: float) -> Floats | float | None:
        return self.df


class Together(NamedTuple):
    """The joint comparisons, each control's share of each index's variance, and what failed."""

    evidence: dict[Joint, Evidence]
    shares: dict[str, dict[str, float]]
    notes: list[Note]


@one_blas_thread()
def compare_jointly(fit: Fit, found: Mapping[str, Evidence]) -> Together:
    """Join the timed controls, and apart from them the others.

    A row's missing control is never filled in, since who is missing can depend on the treatment.
    An index uses the rows that have all its controls, with the propensity refitted to them.
    """
    together = evidence, shares, notes = Together({}, {}, [])
    if np.count_nonzero(fit.w) < _FEW_ROWS:
        text = f"With under {_FEW_ROWS} rows, the joint bound is just the simultaneous one."
        return together._replace(notes=[Note("not_joint", Weight.REMARK, text)])
    timed = fit.study.negative_control_status
    for is_timed in (False, True):
        names, rows = _recorded_together(fit, [n for n in found if (n in timed) == is_timed])
        if not names or (len(names) == 1 and found[names[0]].events is not None):
            continue  # A lone event is its own only tail.
        own = fit if rows.all() else replace(fit, rows=rows, keep_resamples=False)
        try:
            if is_timed:
                counts = own.compare_counts(names).items()
                evidence |= {Joint(name, names): each for name, each in counts}
            else:
                for name, (tails, share) in _indices(own, {n: found[n] for n in names}).items():
                    evidence[Joint(name, names)] = Evidence(tails, (), ())
                    shares[name] = dict(zip(names, share.tolist(), strict=True))
        except ValueError as error:
            if own is fit:
                raise
            text = (
                f"The joint bound cannot join {listing(names)}: on the rows that have them all, "
                f"{error}."
            )
            notes.append(Note("not_joint", Weight.REMARK, text))
    return together


def _recorded_together(fit: Fit, names: Sequence[str]) -> tuple[tuple[str, ...], Mask]:
    """From the most complete control down, as many as give the most values in complete rows."""
    recorded = {name: ~np.isnan(fit.study.controls[name]) for name in names}
    ordered = sorted(names, key=lambda name: -recorded[name].sum())
    rows = np.ones(fit.study.n, bool)
    most, best = 0, (0, rows)
    for count, name in enumerate(ordered, 1):
        rows = rows & recorded[name]
        if (
            size := int(np.count_nonzero(rows & (fit.w > 0)))
        ) >= _FEW_ROWS and count * size >= most:
            most, best = count * size, (count, rows)
    return tuple(name for name in names if name in ordered[: best[0]]), best[1]


def _indices(fit: Fit, found: Mapping[str, Evidence]) -> dict[str, tuple[Tails, Floats]]:
    """Each index's tails, and its controls' shares. The scores are averaged over the splits."""
    study, rows = fit.study, np.flatnonzero(fit.w)
    t, w, propensities = study.t[rows], fit.w[rows], fit.models.propensities(fit.rows)
    is_event = np.array([each.events is not None for each in found.values()])
    sums: dict[str, list[Any]] = {}
    indices = {}
    for repeat, propensity in enumerate(propensities):
        e, folds = np.clip(expit(propensity.score[rows]), 1e-9, 1 - 1e-9), fit.models.splits[repeat]
        if folds.count == 1:  # An index must be learned on other rows, whatever the models are.
            count = min(5, int(study.units.max()) + 1)
            folds = Folds.draw(study.units, study.t, count, fit.plan.random_state)
        folds = folds.of_rows(rows)
        means = [partial(_mean, each, repeat, rows, e) for each in found.values()]
        values = [study.controls[name] for name in found]
        for name, (index, centre, share) in _sums(
            values, means, is_event, rows, t, e, w, folds
        ).items():
            parts = [*_one_split(index, centre, t, e, w, folds), share]
            for part, before in zip(parts, sums.pop(name, [0] * len(parts)), strict=True):
                part /= len(propensities)  # In place, as the scores are large.
                part += before
            if repeat + 1 < len(propensities):
                sums[name] = parts
            else:
                indices[name] = _compared(fit, rows, *parts[:-1]), share
            del parts, part
    return indices


def _sums(
    values: Sequence[Floats],
    means: Sequence[Callable[[], Floats]],
    is_event: Mask,
    rows: Ints,
    t: Floats,
    e: Floats,
    w: Floats,
    folds: Folds,
) -> dict[str, tuple[Floats, Floats, Floats]]:
    """Each index, the part of it that X explains, and its controls' shares of its variance."""
    r, spread = np.empty((len(rows), len(values)), order="F"), np.empty(len(values))
    for j, mean in enumerate(means):
        residuals, limit = values[j][rows] - mean(), np.inf if is_event[j] else _FARTHEST
        size = np.abs(residuals).max() + 1e-300  # So that no square overflows.
        spread[j] = size * np.sqrt(np.average((residuals / size) ** 2, weights=w)) + 1e-300
        r[:, j] = np.clip(residuals / spread[j], -limit, limit)

    slopes = {SINGLE: np.ones((folds.count, 1))}
    if len(values) > 1:
        slopes = {LEARNED: method.learned_index(r, t, e, w, folds)}
    if is_event.sum() > 1:
        slopes[COUNT] = np.tile(np.where(is_event, spread, 0), (folds.count, 1))
    found = {}
    for name, own in slopes.items():
        index, centre = (r @ own.T)[np.arange(len(t)), folds.labels], np.zeros(len(t))
        for j, mean in enumerate(means):
            centre += own[folds.labels, j] * (mean() / spread[j])
        covariances = own.mean(axis=0) * ((w * index) @ r)
        found[name] = index, centre, covariances / (covariances.sum() or 1.0)
    return found


def _mean(control: Any, repeat: int, rows: Ints, e: Floats) -> Floats:
    """E[W | X], from the checked models of the control's own test. An ATT has only one arm's."""
    outcome = control.comparison.bounds.outcome
    arms = outcome.weightings[0].estimand.bounded_arms
    untreated, treated = (outcome.mean(repeat, arm)[rows] for arm in (arms[0], arms[-1]))
    return (1 - e) * untreated + e * treated


def _one_split(
    index: Floats, centre: Floats, t: Floats, e: Floats, w: Floats, folds: Folds
) -> tuple[Floats, Floats, Floats]:
    """The tails' scores, their variances at Γ = 1, and their information.

    A tail depends on X mostly through the index's ``centre``, so m is a spline in that and in e.
    """
    h, omega, variances = method.tails(index), w * e * (1 - e), np.zeros(len(TAIL_NAMES))
    basis = np.column_stack([np.ones(len(t)), *_ramps(centre, _KNOTS), *_ramps(e, _KNOTS[::2])])
    scores = method.tail_chances(h, basis, t, e, w, folds)
    for rows in row_blocks(len(t)):  # Each block's scores take the place of its chances.
        m = scores[:, rows]
        residuals = h[rows] - m[0] - e[rows, None] * (m[1] - m[0])
        top, bottom = np.split(residuals, 2, axis=1)
        variances += (w[rows] * omega[rows]) @ np.hstack([residuals, top - bottom]) ** 2
        scores[:, rows] = method.tail_scores(h[rows], m, t[rows], e[rows])
    return scores, variances, (omega @ h) ** 2 / np.maximum((w * omega) @ h, 1e-300)


def _ramps(values: Floats, shares: Floats) -> list[Floats]:
    """A linear spline with knots at these quantiles. It is flat beyond them."""
    knots = np.unique(np.quantile(values, shares))
    return [np.interp(values, knots[j : j + 2], (-1, 1)) for j in range(len(knots) - 1)]


def _compared(
    fit: Fit, rows: Ints, scores: Floats, variances: Floats, information: Floats
) -> Tails:
    """An arm with few rows in a tail looks too certain, so the null variance sets a floor."""
    bootstrap, w, units = fit.models.bootstrap, fit.w[rows], fit.study.units[rows]
    values = scores.transpose(0, 2, 1).reshape(-1, len(rows))
    values *= w / w.sum()
    totals = np.vstack([values.sum(axis=1), bootstrap.sums(values, rows)])
    totals = method.with_pairs(totals.reshape(len(totals), 2, -1).transpose(1, 0, 2))
    # A tail that is too small stays as a zero, so that every imputation has the same points.
    used = method.with_pairs(np.array([information] * 2))[0] >= _LEAST_INFORMATION
    df: Floats | float | None = None
    if bootstrap.strata:
        df = bootstrap.strata.df
    elif bootstrap.has_clusters:
        by_unit = np.array([np.bincount(units, each) for each in values]).T
        b, a = method.with_pairs(np.array(np.split(by_unit, 2, axis=1)))
        share = np.bincount(units, w)[:, None] / w.sum()
        squares = (a - b - share * (a - b).sum(axis=0)) ** 2
        steadiness = 2 * squares.sum(axis=0) ** 2 / np.maximum((squares**2).sum(axis=0), 1e-300)
        df = np.maximum(steadiness, 1)[:, None]
    floor = used * np.sqrt(variances) / w.sum()
    return Tails(TailBounds(totals * used, bootstrap), least_error=floor[:, None], rare=True, df=df)
