"""The columns that one model is fitted to."""

from collections.abc import Collection, Iterable
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from gammacal.nuisance.estimators import picks_by_name
from gammacal.nuisance.terms import Expansion, Term, covariates_of, with_parts
from gammacal.numerics.compiled import Floats, Ints, Mask
from gammacal.numerics.matrix import Dense, Matrix, Reduced


class Design:
    """Standardised columns ``x``, and the covariate that each comes from.

    A ``flexible`` design is fitted with a penalty, and may end in the columns of an ``expansion``.
    The ``frame`` holds the covariates as the user gave them. Designs that are made from one another
    share their ``matrix`` where they can, and ``x`` is then built only if it is asked for.
    """

    def __init__(
        self,
        x: Floats | Matrix,
        sources: tuple[str, ...] = (),
        frame: pd.DataFrame | None = None,
        flexible: bool = False,
        expansion: Expansion | None = None,
    ) -> None:
        self.matrix = x if isinstance(x, Matrix) else Dense(x)
        self.sources, self.flexible, self.expansion = sources, flexible, expansion
        self._x: Floats | None = None
        self._frame, self._omitted = frame, list[str]()
        self.quantile_regressions: dict[int, Any] = {}  # by their weights, for all splits to share

    @cached_property
    def frame(self) -> pd.DataFrame | None:
        if self._frame is None or not self._omitted:
            return self._frame
        return self._frame.drop(columns=self._omitted)

    @property
    def x(self) -> Floats:
        if self._x is None:
            self._x = self.matrix.dense()
        return self._x

    @property
    def width(self) -> int:
        return self.matrix.shape[1]

    def made_flexible(self, terms: Iterable[Term], w: Floats) -> "Design":
        """Add the terms and their parts, except those of covariates that the design lacks."""
        assert self.frame is not None
        parts = dict.fromkeys(part for term in terms for part in with_parts(term))
        known = [part for part in parts if all(f.covariate in self.frame for f in part)]
        expansion = Expansion(known, self.frame, w)
        return self._extended(expansion, expansion.transform(self.frame))

    def with_terms_of(self, other: "Design") -> "Design":
        """Take over the columns of those of another design's terms whose covariates are here."""
        if other.expansion is None or self.frame is None:
            return self
        names, terms = set(self.frame), other.expansion.terms
        kept = np.array([names.issuperset(covariates_of(term)) for term in terms], bool)
        columns = other.matrix.columns(np.append(np.zeros(other.width - len(terms), bool), kept))
        return self._extended(other.expansion.subset(kept), columns)

    def without(self, covariates: Collection[str]) -> "Design":
        """Leave out every column that these covariates have a part in, and copy nothing."""
        kept = ~self._involves(covariates)
        reduced = Design(
            Reduced(self.matrix, kept),
            tuple(compress(self.sources, kept.tolist())),
            self._frame,
            self.flexible,
            self.expansion and self.expansion.subset(kept[self._plain_width :]),
        )
        reduced._omitted = [*self._omitted, *covariates]
        return reduced

    def _extended(self, expansion: Expansion, columns: Floats) -> "Design":
        matrix = self.matrix.beside(columns) if columns.size else self.matrix
        sources = (*self.sources, *(term[0].covariate for term in expansion.terms))
        return Design(matrix, sources, self.frame, True, expansion)

    @property
    def _plain_width(self) -> int:
        return self.width - (len(self.expansion.terms) if self.expansion else 0)

    def plain(self) -> "Design":
        """Without the added terms, which a user's learner has no need of."""
        width = self._plain_width
        return Design(self.x[:, :width], self.sources[:width], self.frame)

    def columns_of(self, covariates: Collection[str]) -> Floats:
        """The columns that any of these covariates has a part in."""
        return self.matrix.columns(self._involves(covariates))

    def _involves(self, covariates: Collection[str]) -> Mask:
        involved = np.zeros(self.width, bool)
        for name in covariates:
            involved[self._columns.get(name, [])] = True
        return involved

    @cached_property
    def _columns(self) -> dict[str, list[int]]:
        """Those that each covariate has a part in."""
        names: list[tuple[str, ...]] = [(name,) for name in self.sources[: self._plain_width]]
        names += map(covariates_of, self.expansion.terms if self.expansion else [])
        columns: dict[str, list[int]] = {}
        for place, own in enumerate(names):
            for name in own:
                columns.setdefault(name, []).append(place)
        return columns

    def prepare_to_omit(self, blocks: Iterable[Collection[str]], n_jobs: int) -> None:
        """Refit the logistic models that kept every column without each block, many at once."""
        if self.matrix.is_very_wide:
            omitted = [columns for columns in map(self._involves, blocks) if columns.any()]
            for fit in self.matrix.fits.values():
                fit.leave_out(omitted, n_jobs)

    def of_rows(self, rows: Ints) -> "Design":
        return self.for_rows(
            self.matrix.take(rows), None if self.frame is None else self.frame.take(rows)
        )

    def for_rows(self, x: Floats | Matrix, frame: pd.DataFrame | None) -> "Design":
        """The same design, filled with other rows."""
        return Design(x, self.sources, frame, self.flexible, self.expansion)

    def inputs(self, model: Any) -> Any:
        """What a user's estimator sees: ``x``, or the frame if it picks columns by name."""
        return self.frame if self.frame is not None and picks_by_name(model) else self.x
