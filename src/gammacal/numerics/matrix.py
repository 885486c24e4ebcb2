"""A design matrix that many regressions share, and the three products that they need of it."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import sparse

from gammacal.numerics.compiled import Floats, Ints, Mask
from gammacal.numerics.linear import linear_predictor, row_blocks
from gammacal.numerics.sparse_rows import SparseRows

# Below these sizes, setting a shared fit up costs more than it saves.
_WIDE_COLUMNS, _WIDE_CELLS = 20, 80_000
_VERY_WIDE = 150  # columns, from which a Hessian costs more than the steps that it saves
_SPARSE = 0.3  # the largest share of cells that may differ from their column's usual value
_SUBSETS_KEPT = 4


def is_wide(rows: int, columns: int) -> bool:
    return columns >= _WIDE_COLUMNS and rows * columns >= _WIDE_CELLS


def flag_steps(x: Floats) -> Floats:
    """The distance between the values of each column that has just two, and 0 for the others."""
    low, high = x.min(axis=0), x.max(axis=0)
    is_flag = np.ones(x.shape[1], bool)
    for rows in row_blocks(len(x)):
        is_flag &= ((x[rows] == low) | (x[rows] == high)).all(axis=0)
    return (high - low) * is_flag


class Matrix(ABC):
    """Columns ``x``. Coefficients and products have a place for the intercept before them."""

    def __init__(self, rows: int, columns: int) -> None:
        self.shape, self.is_wide = (rows, columns), is_wide(rows, columns)
        self.is_very_wide = self.is_wide and columns >= _VERY_WIDE
        # For regressions on fewer columns: fits to start from, sums to share, and a guide.
        self.fits: dict[Any, Any] = {}
        self.moments: dict[int, Any] = {}
        self.inverse: Floats | None = None
        self.extended: dict[int, Matrix] = {}
        self._subsets: dict[bytes, tuple[Matrix, Ints]] = {}

    @staticmethod
    def of(x: Floats) -> "Matrix":
        if is_wide(*x.shape):
            sample = x[:: max(len(x) // 1_000, 1)]
            usual = np.sort(sample, axis=0)[len(sample) // 2]
            if np.mean(sample != usual) <= _SPARSE:
                blocks = [_departures(x[rows], usual) for rows in row_blocks(len(x))]
                cells = sparse.vstack(blocks) if blocks[1:] else blocks[0]
                return Sparse(SparseRows.of(cells), usual, x)
        return Dense(x)

    @abstractmethod
    def dense(self) -> Floats:
        """``x`` itself, which may have to be made."""

    @abstractmethod
    def predict(self, coefficients: Floats) -> Floats:
        """Each row's linear predictor, for one vector of coefficients or for a stack of them."""

    @abstractmethod
    def products(self, values: Floats) -> Floats:
        """The sum of ``values`` times each column, for one vector or for a stack of them."""

    @abstractmethod
    def gram(self, w: Floats) -> Floats:
        """The sum of ``w`` times each pair of columns."""

    @abstractmethod
    def flag_steps(self) -> Floats:
        """As the function of that name gives them."""

    @abstractmethod
    def columns(self, chosen: Mask) -> Floats:
        """A few columns, as an array."""

    @abstractmethod
    def take(self, rows: Ints) -> "Matrix":
        """Some rows, in the order given."""

    def squared(self) -> "Matrix":
        return Dense(self.dense() ** 2)

    def beside(self, columns: Floats) -> "Matrix":
        return Dense(np.hstack([self.dense(), columns]))

    def for_fitting(self, rows: Mask) -> tuple["Matrix", Ints]:
        """These rows in the order that is quickest to work through, and that order.

        The first few subsets are kept, since every outcome is fitted in the same two arms.
        """
        if (key := np.packbits(rows).tobytes()) in self._subsets:
            return self._subsets[key]
        subset = self._arranged(np.flatnonzero(rows))
        if len(self._subsets) < _SUBSETS_KEPT:
            self._subsets[key] = subset
        return subset

    def _arranged(self, rows: Ints) -> tuple["Matrix", Ints]:
        return Dense(self.dense()) if len(rows) == self.shape[0] else self.take(rows), rows


class Dense(Matrix):
    def __init__(self, x: Floats) -> None:
        super().__init__(*x.shape)
        self._x, self._steps = x, np.empty(0)

    def dense(self) -> Floats:
        return self._x

    def predict(self, coefficients: Floats) -> Floats:
        return linear_predictor(self._x, coefficients)

    def products(self, values: Floats) -> Floats:
        return np.concatenate([values.sum(axis=-1, keepdims=True), values @ self._x], axis=-1)

    def gram(self, w: Floats) -> Floats:
        gram = np.zeros((self.shape[1] + 1,) * 2)
        for rows in row_blocks(len(w)):
            scaled = self._x[rows] * np.sqrt(w[rows, None])
            gram[1:, 1:] += scaled.T @ scaled
        gram[0] = gram[:, 0] = self.products(w)
        return gram

    def flag_steps(self) -> Floats:
        if not self._steps.size:
            self._steps = flag_steps(self._x)
        return self._steps

    def columns(self, chosen: Mask) -> Floats:
        return self._x[:, chosen]

    def take(self, rows: Ints) -> Matrix:
        return Dense(self._x[rows])


class Sparse(Matrix):
    """Only the departures from each column's ``usual`` value are held.

    A claims database is mostly diagnoses that few people have, so that skips most of the work.
    """

    def __init__(self, departures: SparseRows, usual: Floats, x: Floats | None = None) -> None:
        super().__init__(*departures.flags.shape)
        self._rows, self._usual, self._x, self._steps = departures, usual, x, np.empty(0)

    def dense(self) -> Floats:
        if self._x is not None:
            return self._x
        flags, others, heights = self._rows
        return (flags + others).toarray() * heights + self._usual

    def predict(self, coefficients: Floats) -> Floats:
        stack = coefficients.reshape(-1, self.shape[1] + 1)
        scores = self._rows.times(stack[:, 0] + stack[:, 1:] @ self._usual, stack[:, 1:])
        return scores.reshape(*coefficients.shape[:-1], self.shape[0])

    def products(self, values: Floats) -> Floats:
        total = values.sum(axis=-1, keepdims=True, dtype=float)
        sums = self._rows.sums(np.atleast_2d(values)).reshape(*values.shape[:-1], self.shape[1])
        return np.concatenate([total, sums + total * self._usual], -1)

    def gram(self, w: Floats) -> Floats:
        return self._rows.gram(w, self._usual)

    def flag_steps(self) -> Floats:
        if not self._steps.size:
            (flags, others, heights), (rows, width) = self._rows, self.shape
            places, values = others.indices.astype(np.intp), others.data
            has_usual = np.bincount(places, minlength=width) < rows
            low, high = np.where(has_usual, 0, np.inf), np.where(has_usual, 0, -np.inf)
            np.minimum.at(low, places, values)
            np.maximum.at(high, places, values)
            steps = (high - low) * ~(has_usual & (low < 0) & (high > 0))  # That is three values.
            steps[places[(values != low[places]) & (values != high[places])]] = 0
            varies = np.bincount(flags.indices, minlength=width) % max(rows, 1) > 0
            self._steps = steps + np.abs(heights) * varies
        return self._steps

    def columns(self, chosen: Mask) -> Floats:
        if self._x is not None:
            return self._x[:, chosen]
        picks = 1 + np.flatnonzero(chosen)[:, None] == np.arange(len(chosen) + 1)
        return self.predict(1.0 * picks).T

    def squared(self) -> Matrix:
        flags, others, heights = self._rows
        heights, squares = heights * (heights + 2 * self._usual), others.copy()
        squares.data *= others.data + 2 * self._usual[others.indices]
        heights[others.indices] = 1
        return Sparse(SparseRows(flags, squares, heights), self._usual**2)

    def beside(self, columns: Floats) -> Matrix:
        flags, others, heights = self._rows
        usual = np.median(columns[:: max(len(columns) // 1_000, 1)], axis=0)
        others = sparse.hstack([others, _departures(columns, usual)], "csr")
        flags = sparse.csr_array((flags.data, flags.indices, flags.indptr), others.shape)
        rows = SparseRows(flags, others, np.append(heights, np.ones(len(usual))))
        return Sparse(rows, np.append(self._usual, usual))

    def take(self, rows: Ints) -> Matrix:
        flags, others, heights = self._rows
        return Sparse(SparseRows(flags[rows], others[rows], heights), self._usual)

    def _arranged(self, rows: Ints) -> tuple[Matrix, Ints]:
        """Sort rows by their count of flags, which halves the time through branch prediction."""
        counts = np.diff(self._rows.flags.indptr)[rows].astype(np.int16)
        rows = rows[np.argsort(counts, kind="stable")]
        return self.take(rows), rows


class Reduced(Matrix):
    """The ``kept`` columns of a ``whole`` matrix, which is not copied."""

    def __init__(self, whole: Matrix, kept: Mask) -> None:
        super().__init__(whole.shape[0], int(kept.sum()))
        self.whole, self.kept, self.is_wide = whole, kept, whole.is_wide
        self.is_very_wide = whole.is_very_wide
        self.places = np.flatnonzero(np.append(True, kept))  # among the whole's coefficients

    def dense(self) -> Floats:
        return self.whole.dense().compress(self.kept, axis=1)

    def predict(self, coefficients: Floats) -> Floats:
        padded = np.zeros((*coefficients.shape[:-1], self.whole.shape[1] + 1))
        padded[..., self.places] = coefficients
        return self.whole.predict(padded)

    def products(self, values: Floats) -> Floats:
        return self.whole.products(values)[..., self.places]

    def gram(self, w: Floats) -> Floats:
        return self.whole.gram(w).take(self.places, 0).take(self.places, 1)

    def flag_steps(self) -> Floats:
        return self.whole.flag_steps()[self.kept]

    def columns(self, chosen: Mask) -> Floats:
        among_all = np.array(self.kept)
        among_all[self.kept] = chosen
        return self.whole.columns(among_all)

    def squared(self) -> Matrix:
        return Reduced(self.whole.squared(), self.kept)

    def beside(self, columns: Floats) -> Matrix:
        """The first such whole is kept, so that fits beside the same columns can share work."""
        key, extended = hash(columns.tobytes()), self.whole.extended
        whole = extended.get(key) or self.whole.beside(columns)
        if not extended:
            extended[key] = whole
        return Reduced(whole, np.append(self.kept, np.ones(columns.shape[1], bool)))

    def take(self, rows: Ints) -> Matrix:
        return Reduced(self.whole.take(rows), self.kept)

    def for_fitting(self, rows: Mask) -> tuple[Matrix, Ints]:
        whole, order = self.whole.for_fitting(rows)
        return Reduced(whole, self.kept), order


def _departures(x: Floats, usual: Floats) -> Any:
    cells = np.flatnonzero(x != usual)
    starts = np.searchsorted(cells, x.shape[1] * np.arange(len(x) + 1)).astype(np.int32)
    places = (cells % x.shape[1]).astype(np.int32)
    return sparse.csr_array((x.ravel()[cells] - usual[places], places, starts), x.shape)
