"""Forward selection of the terms that a linear or logistic model lacks."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from gammacal.nuisance.flags import Flags
from gammacal.nuisance.score_tests import Residuals, largest_z
from gammacal.nuisance.terms import (
    Factor,
    Term,
    as_columns,
    as_term,
    covariates_of,
    factors_of,
    with_parts,
)
from gammacal.numerics.compiled import Floats, Ints
from gammacal.numerics.matrix import Matrix

_ALIKE = 3  # neighbouring knots give much the same test, so about this many count as one
_LENIENCY = 0.8  # lowers the threshold for z once the model is known to be wrong
_POOL = 8  # candidates of each family that are tested exactly in a round
_ROUNDS = 12
_PAIRED = 10  # leading covariates whose pairs start a search for three-way products
_MOST_PARENTS = 150
_AT_ONCE = 2_000  # curves that are screened together


@dataclass(frozen=True, eq=False)
class Regression:
    """``y`` on ``x``, fitted separately in each of the ``groups`` of rows, such as the arms.

    Terms are built from the ``frame``, whose ``attrs["dates"]`` names any columns that are dates.
    If the rest is a sample of its rows, those are the ``frame_rows``.
    """

    frame: pd.DataFrame
    x: Matrix
    y: Floats
    w: Floats
    groups: Sequence[Ints]
    clusters: Ints | None
    binary: bool
    penalised: bool = False
    frame_rows: Ints | None = None
    flags: Flags | None = None  # of the frame, if it has many


class Finding(NamedTuple):
    """A term, with its z when it was added and the z that would have failed the model."""

    term: Term
    z: float
    threshold: float


def select_terms(regression: Regression, most: int, alpha: float) -> list[Finding]:
    """Return the terms chosen, strongest first; none if the model passes.

    A model passes if no term's score test reaches a Bonferroni threshold, at ``alpha`` for each
    family: terms of one, two and three covariates. The search ends at ``most`` added columns.
    """
    search = _Search(regression, alpha)
    for _ in range(_ROUNDS if search.factors else 0):
        if not search.extend(most) or len(search.columns) >= most:
            break
    return search.chosen


class _Search:
    def __init__(self, regression: Regression, alpha: float) -> None:
        self._alpha = alpha
        rows = slice(None) if regression.frame_rows is None else regression.frame_rows
        frame, flags = regression.frame, regression.flags.lines(rows) if regression.flags else {}
        found = {line.covariate: ([line], [line]) for line in flags}
        dates, others = frame.attrs.get("dates", ()), [name for name in frame if name not in found]
        self._regression, self._data = regression, as_columns(frame[others], rows)
        for name, column in self._data.items():
            found[name] = factors_of(name, column, is_date=name in dates)
        found = dict(sorted(found.items()))
        self._variants = {name: everything for name, (everything, _) in found.items()}
        self.factors = [factor for group in self._variants.values() for factor in group]
        self._position = {factor: j for j, factor in enumerate(self.factors)}
        self._values = np.empty((len(self.factors), len(regression.y)), np.float32)
        for values, factor in zip(self._values, self.factors, strict=True):
            values[:] = flags[factor] if factor in flags else self._standardised(factor)
        self._starters = [factor for _, few in found.values() for factor in few]
        self._thresholds: dict[int, float] = {}
        self._fits: list[Residuals] = []
        self.chosen: list[Finding] = []
        self.columns: dict[Term, Floats] = {}

    def extend(self, most: int) -> bool:
        """Refit, screen all the candidates roughly, and add those that pass an exact test."""
        regression, before = self._regression, len(self.chosen)
        x = regression.x
        if before:
            x = x.beside(np.column_stack([*self.columns.values()]))
        self._fits = [
            Residuals(
                x,
                regression.y,
                regression.w,
                rows,
                regression.clusters,
                binary=regression.binary,
                penalised=regression.penalised or bool(self.chosen),
            )
            for rows in regression.groups
        ]
        pool = self._screen_single() + self._screen_products()
        while pool and len(self.columns) < most:
            margins = self._z(pool) - [self._threshold(term) for term in pool]
            if margins.max() <= 0:
                break
            best = _ranked(margins)[0]
            self._add(pool[best], refine=most > 1)
            margins[best] = 0
            pool = [term for term, margin in zip(pool, margins, strict=True) if margin > 0]
        return len(self.chosen) > before

    def _threshold(self, term: Term) -> float:
        return self._thresholds[len(term)] - _LENIENCY * bool(self.chosen)

    def _set_threshold(self, order: int, candidates: int) -> None:
        self._thresholds[order] = -ndtri(self._alpha / 2 / max(candidates / _ALIKE, 1))

    def _standardised(self, factor: Factor) -> Floats:
        values = factor.values(self._data[factor.covariate])
        values -= values.sum() / len(values)  # Quicker than mean(), for hundreds of short columns.
        values /= math.sqrt(values @ values / len(values)) or 1.0
        return values

    def _column(self, term: Term) -> Floats:
        product = np.ones(len(self._regression.y))
        for factor in term:
            known = self._position.get(factor)
            product *= self._standardised(factor) if known is None else self._values[known]
        return product

    def _z(self, terms: Sequence[Term]) -> Floats:
        columns = np.array([self._column(term) for term in terms])
        scores, variances = np.array([fit.test(columns) for fit in self._fits]).swapaxes(0, 1)
        return largest_z(scores, variances)

    def _screen_single(self) -> list[Term]:
        """Each covariate's best curve or threshold, by the model's own variance."""
        bent = np.flatnonzero([not factor.is_plain for factor in self.factors])
        self._set_threshold(1, len(bent))
        blocks = (self._values[some] for some in np.array_split(bent, len(bent) // _AT_ONCE + 1))
        screened = [[fit.screen(values) for fit in self._fits] for values in blocks]
        scores, variances = np.concatenate([*map(np.array, screened)], axis=-1).swapaxes(0, 1)
        order = _ranked(largest_z(scores, variances))
        return _leaders([(self.factors[bent[j]],) for j in order])

    def _screen_products(self) -> list[Term]:
        """The best products of a parent and one more factor, ignoring what the model has."""
        parents = self._parents()
        left = np.array([self._column(parent) for parent in parents], np.float32)
        right = self._values[[self._position[factor] for factor in self._starters]]
        scores, variances = [], []
        for fit in self._fits:
            own, other = left.take(fit.rows, axis=1), right.take(fit.rows, axis=1)
            scores.append((own * fit.scores.astype(np.float32)) @ other.T)
            variance = np.maximum(fit.variances, fit.scores**2 / 2).astype(np.float32)
            variances.append((own**2 * variance) @ np.square(other, out=other).T)
        z = largest_z(np.array(scores), np.array(variances))
        numbers = {name: number for number, name in enumerate(self._variants)}
        names = np.array([numbers[factor.covariate] for factor in self._starters])
        for row, parent in zip(z, parents, strict=True):
            for name in covariates_of(parent):
                row[names == numbers[name]] = -1
        pool = []
        for order in (2, 3):
            among = [i for i, parent in enumerate(parents) if len(parent) == order - 1]
            self._set_threshold(order, int((z[among] >= 0).sum()))
            best = _ranked(z[among], 20 * _POOL)
            pool += _leaders(
                as_term([*parents[among[i]], self._starters[j]])
                for i, j in (divmod(place, len(names)) for place in best.tolist())
                if z[among[i], j] > 0
            )
        return pool

    def _parents(self) -> list[Term]:
        """The parts of the terms so far, the plain covariates, and pairs of the leading ones."""
        plain = [factor for factor in self.factors if factor.is_plain]
        y, active = self._regression.y, {f.covariate for term, *_ in self.chosen for f in term}
        centred = y - y.mean()
        strength = np.abs([self._values[self._position[f]] @ centred for f in plain])
        ranked = [plain[j] for j in np.argsort(-strength, kind="stable")]
        ranked.sort(key=lambda factor: factor.covariate not in active)
        pairs = [
            as_term(pair)
            for pair in combinations(ranked[:_PAIRED], 2)
            if pair[0].covariate != pair[1].covariate
        ]
        parts = [term for term in self.columns if len(term) < 3]
        singles = [(factor,) for factor in ranked[:_MOST_PARENTS]]
        return list(dict.fromkeys([*parts, *singles, *pairs]))

    def _add(self, term: Term, *, refine: bool) -> None:
        for place in range(len(term) if refine else 0):
            if len(term) > 1:
                term = self._best(term, place, self._variants[term[place].covariate])
            if term[place].shape == "step":
                term = self._best(term, place, self._nearby_steps(term[place]))
            elif term[place].shape == "window":
                term = self._best(term, place, _nearby_windows(term[place]))
        self.chosen.append(Finding(term, float(self._z([term])[0]), self._thresholds[len(term)]))
        for part in with_parts(term):
            if part not in self.columns:
                self.columns[part] = self._column(part)
                for fit in self._fits:
                    fit.add(self.columns[part])

    def _best(self, term: Term, place: int, factors: Sequence[Factor]) -> Term:
        """Swap one of a term's factors for another, if that is clearly better."""
        terms = [term] + [(*term[:place], factor, *term[place + 1 :]) for factor in factors]
        z = self._z(terms)
        return terms[_ranked(z)[0]] if z.max() ** 2 > z[0] ** 2 + 4 else term

    def _nearby_steps(self, step: Factor) -> list[Factor]:
        """A threshold can lie anywhere between the knots that were screened."""
        sign = np.sign(step.scale)
        ordered = np.sort(sign * self._data[step.covariate])
        place = np.searchsorted(ordered, sign * step.knot, side="right")
        places = place + np.linspace(-0.04, 0.04, 25) * len(ordered)
        knots = sign * np.unique(ordered[np.clip(places.astype(int), 0, len(ordered) - 1)])
        return [step._replace(knot=knot) for knot in knots.tolist()]


def _ranked(z: Floats, most: int | None = None) -> Ints:
    """Flat positions, from the largest z. Equivalent terms tie, and rounding must not part them."""
    keys, places = -z.round(2).ravel(), np.arange(z.size)
    if most and most < z.size:
        places = places[~(keys > np.partition(keys, most)[most])]
    return places[np.argsort(keys[places], kind="stable")][:most]


def _nearby_windows(window: Factor) -> list[Factor]:
    """A season need not open or close with a month."""
    moves = (np.arange(-4, 5) / 8).tolist()
    return [
        window._replace(knot=window.knot + start, scale=window.scale - start + end)
        for start in moves
        for end in moves
        if window.scale - start + end > 0
    ]


def _leaders(ranked: Iterable[Term]) -> list[Term]:
    """The first few terms, with at most two for any one set of covariates."""
    groups: dict[tuple[str, ...], list[Term]] = {}
    places = 2 * _POOL
    for term in ranked:
        key = covariates_of(term)
        if key in groups or len(groups) < _POOL:
            group = groups.setdefault(key, [])
            if len(group) < 2 and term not in group:
                group.append(term)
                places -= 1
        if not places:
            break
    return [term for group in groups.values() for term in group]
