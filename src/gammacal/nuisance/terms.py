"""Terms that a flexible model adds to the covariates: curves, steps, cycles and their products."""

import copy
from collections.abc import Iterable, Iterator
from itertools import combinations, compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gammacal.numerics.compiled import Floats, Ints, Mask

_STEP_LEVELS = np.arange(1, 20) / 20
_HINGE_LEVELS = (0.05, 0.15, 0.25, 0.375, 0.5, 0.625, 0.75, 0.85, 0.95)
_QUARTILES = (0.25, 0.5, 0.75)
# Each cycle of the calendar: its length in days, and in its own units (months, days and two hours).
_CYCLES = {"yearly": (365, 12), "weekly": (7, 7), "daily": (1, 12)}


class Factor(NamedTuple):
    """A function of one covariate. The ``knot`` is in the covariate's units, or is a level.

    A negative ``scale`` mirrors the shape. In a date's ``cycle``, a "wave" peaks at the knot and
    a "window" opens there, and the scale is their length.
    """

    covariate: str
    shape: str  # "level", "line", "square", "log", "above", "below", "step", "wave" or "window"
    knot: Any
    scale: float = 1.0
    cycle: str = ""

    @property
    def is_plain(self) -> bool:
        """Whether a linear model has it already."""
        return self.shape in ("level", "line")

    def values(self, column: Any) -> Floats:
        if self.shape == "level":
            return np.asarray(column == self.knot, dtype=float)
        if self.cycle:
            since = (_phase(column, self.cycle) - self.knot) % _CYCLES[self.cycle][1] / self.scale
            return np.cos(2 * np.pi * since) if self.shape == "wave" else 1.0 * (since < 1)
        distance = (column - self.knot) / self.scale
        if self.shape == "step":
            return 1.0 * (distance > 0)
        if self.shape == "square":
            return distance**2
        if self.shape == "log":
            return np.log1p(10 * np.maximum(distance, 0))
        if self.shape == "line":
            return distance
        return np.maximum(distance if self.shape == "above" else -distance, 0)


def _phase(days: Floats, cycle: str) -> Floats:
    """The time since 1 January, Monday or midnight, in the cycle's units. Day 0 is 1970-01-01."""
    if cycle == "weekly":
        return (days + 3) % 7
    if cycle == "daily":
        return np.round(days % 1 * 12, 6) % 12
    month = np.floor(days).astype(np.int64).astype("datetime64[D]").astype("datetime64[M]")
    start, end = ((month + k).astype("datetime64[D]").astype(float) for k in (0, 1))
    return month.astype(np.int64) % 12 + (days - start) / (end - start)


Term = tuple[Factor, ...]  # a product of factors, of different covariates, in their names' order


def as_term(factors: Iterable[Factor]) -> Term:
    return tuple(sorted(factors, key=lambda factor: factor.covariate))


def with_parts(term: Term) -> list[Term]:
    """A product and the shorter ones within it, which a model needs for it to mean anything."""
    parts = [part for size in range(len(term)) for part in combinations(term, size + 1)]
    parts += [companion for part in parts for companion in _companions(part)]
    return [part for part in dict.fromkeys(parts) if len(part) > 1 or not part[0].is_plain]


def _companions(term: Term) -> Iterator[Term]:
    """A cycle is spread over many terms, each too weak to be found, so one brings in the others."""
    for place, factor in enumerate(term):
        if len(term) == 1 and factor.cycle:
            yield from ((other,) for other in _basis(factor.covariate, factor.cycle))
        elif factor.shape == "wave":  # With its sine, a cosine can peak at any time.
            sine = factor._replace(knot=factor.knot + factor.scale / 4)
            yield (*term[:place], sine, *term[place + 1 :])


def _basis(name: str, cycle: str) -> list[Factor]:
    """The days of the week, or the first three harmonics of a year or a day."""
    if cycle == "weekly":
        return [Factor(name, "window", day, 1, cycle) for day in range(7)]
    return [
        Factor(name, "wave", peak, span, cycle) for span in (12, 6, 4) for peak in (0, span / 4)
    ]


def covariates_of(term: Term) -> tuple[str, ...]:
    return tuple(factor.covariate for factor in term)


def describe(term: Term) -> str:
    """Name a term by its covariates. Knots and levels stay out of reports."""
    if len(term) > 1:
        return " × ".join(covariates_of(term))
    (factor,) = term
    kind = "threshold" if factor.shape == "step" else "curve"
    return f"{factor.cycle + ' cycle' if factor.cycle else kind} in {factor.covariate}"


def as_columns(frame: pd.DataFrame, rows: Ints | slice = slice(None)) -> dict[str, Any]:
    """A cleaned frame's columns, as the arrays that ``Factor.values`` takes."""
    return {
        str(name): (
            column.array
            if isinstance(column.dtype, pd.CategoricalDtype)
            else column.to_numpy(float)
        )[rows]
        for name, column in frame.items()
    }


def factors_of(name: str, column: Any, *, is_date: bool) -> tuple[list[Factor], list[Factor]]:
    """Return all of a covariate's factors, and the fewer that a search for products starts with.

    Their values are the same for a + b·x as for x, and for either coding of a flag.
    """
    if isinstance(column, pd.Categorical):
        levels = [Factor(name, "level", level) for level in sorted(column.unique())]
        if len(levels) <= 2:
            levels = [level for level in levels[1:] and levels if _sign(level.values(column)) > 0]
        return levels, levels
    if (low := column.min()) == (high := column.max()):
        return [], []
    n, highs = len(column), np.count_nonzero(column == high)
    if highs + np.count_nonzero(column == low) == n != 2 * highs:  # A flag needs no sorting.
        line = flag_line(name, low, high, int(highs), n)
        return [line], [line]
    sign = _sign(column)
    ordered = sign * np.sort(sign * column)  # It ends in the longer tail.
    first, last, median = ordered[0], ordered[-1], ordered[(len(ordered) - 1) // 2]
    scale = sign * float(np.abs(ordered - median).mean())
    line = Factor(name, "line", float(median), scale)
    if ((ordered == first) | (ordered == last)).all():
        return [line], [line]

    def at(shapes: str, levels: Iterable[float]) -> list[Factor]:
        knots = dict.fromkeys(float(ordered[int(level * len(ordered))]) for level in levels)
        return [
            Factor(name, shape, knot, scale)
            for shape in shapes.split()
            for knot in knots
            if knot != last and (knot != first or shape == "step")
        ]

    smooth = [line, line._replace(shape="square"), Factor(name, "log", float(first), scale)]
    everything = [*smooth, *at("above below", _HINGE_LEVELS), *at("step", _STEP_LEVELS)]
    few = [*smooth[:2], *at("above below", [0.5]), *at("step", _QUARTILES)]
    for cycle, (days, _) in _CYCLES.items() if is_date else ():
        if abs(last - first) > days / 2 and np.ptp(_phase(column, cycle)):
            cyclic, starters = _cyclic_factors(name, cycle)
            everything, few = everything + cyclic, few + starters
    return everything, few


def flag_line(name: str, low: float, high: float, highs: int, n: int) -> Factor:
    """It is 0 at the usual value, and has a mean of 1."""
    usual, other, count = (low, high, highs) if 2 * highs < n else (high, low, n - highs)
    return Factor(name, "line", float(usual), float(other - usual) * (count / n))


def _cyclic_factors(name: str, cycle: str) -> tuple[list[Factor], list[Factor]]:
    """Runs of days, and the weekend; or harmonics and runs of months, and the four seasons."""

    def windows(starts: Iterable[float], *spans: float) -> list[Factor]:
        return [Factor(name, "window", start, span, cycle) for start in starts for span in spans]

    if cycle == "weekly":
        return windows(range(7), 1, 2, 3), windows([5], 2)
    waves = _basis(name, cycle)
    sharp = windows(range(12), 1, 2, 3, 4, 6) + windows([half / 2 for half in range(24)], 0.5)
    return waves + sharp, waves[:2] + windows([2, 5, 8, 11], 3)


def _sign(column: Floats) -> int:
    """The sign of the skewness or, in a symmetric column, of its first departure from the mean."""
    centred = column - column.min()
    centred = centred / centred.max()
    centred -= centred.mean()
    skewness = centred**2 @ centred / (centred @ centred)
    lean = skewness if abs(skewness) > 1e-8 else centred[np.argmax(np.abs(centred) > 1e-8)]
    return 1 if lean > 0 else -1


class Expansion:
    """Terms as standardised columns, for the rows that set their scale or for new ones."""

    def __init__(self, terms: Iterable[Term], frame: pd.DataFrame, w: Floats) -> None:
        self.terms = list(terms)
        columns = self._products(frame)
        self._centre = np.average(columns, axis=0, weights=w)
        spread = np.sqrt(np.average((columns - self._centre) ** 2, axis=0, weights=w))
        self._scale = np.where(spread > 1e-9, spread, np.inf)

    def transform(self, frame: pd.DataFrame) -> Floats:
        return (self._products(frame) - self._centre) / self._scale

    def subset(self, kept: Mask) -> "Expansion":
        part = copy.copy(self)
        part.terms = list(compress(self.terms, kept))
        part._centre, part._scale = self._centre[kept], self._scale[kept]
        return part

    def _products(self, frame: pd.DataFrame) -> Floats:
        used = dict.fromkeys(factor.covariate for term in self.terms for factor in term)
        columns, products = as_columns(frame[list(used)]), np.ones((len(self.terms), len(frame)))
        for product, term in zip(products, self.terms, strict=True):
            for factor in term:
                product *= factor.values(columns[factor.covariate])
        return products.T
