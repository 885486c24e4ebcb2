"""Products of a sparse matrix that is mostly flags. They take most of a wide study's time.

SciPy's are two to eight times slower. Here a flag's cells hold no value, since they all have the
same, and eight vectors share one pass over the cells.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gammacal.numerics.compiled import Floats, Ints, compiled_in_order
from gammacal.numerics.lanes import LANES, lane_table, load, plus, store

_FEWEST_SHARING = 3  # vectors, for which one wide pass beats a narrow pass for each
_CACHED_CELLS = 60_000  # of a Gram matrix, that are worked on together
_TILE = 16


class SparseRows(NamedTuple):
    """The matrix ``(flags + others) * heights``. Each column has cells in only one of the two.

    Both are in SciPy's CSR form, and ``flags`` is boolean.
    """

    flags: Any
    others: Any
    heights: Floats

    @classmethod
    def of(cls, cells: Any) -> "SparseRows":
        """From a CSR matrix with sorted rows."""
        heights = np.ones(cells.shape[1])
        heights[cells.indices] = cells.data
        is_flag = np.ones(cells.shape[1], bool)
        is_flag[cells.indices[cells.data != heights[cells.indices]]] = False
        of_flag = is_flag[cells.indices]
        rest = np.flatnonzero(~of_flag)
        starts = np.searchsorted(rest, cells.indptr).astype(cells.indptr.dtype)
        places = cells.indices[of_flag]
        return cls(
            sparse.csr_array(
                (np.ones(len(places), bool), places, cells.indptr - starts), cells.shape
            ),
            sparse.csr_array((cells.data[rest], cells.indices[rest], starts), cells.shape),
            np.where(is_flag, heights, 1.0),
        )

    @property
    def _arrays(self) -> tuple[Ints, Ints, Ints, Ints, Floats]:
        flags, others = self.flags, self.others
        return flags.indptr, flags.indices, others.indptr, others.indices, others.data

    def times(self, constants: Floats, slopes: Floats) -> Floats:
        """``constants[:, None] + slopes @ matrix.T``."""
        out, slopes = np.empty((len(slopes), self.flags.shape[0])), slopes * self.heights
        for some in _passes(len(slopes)):
            if isinstance(some, int):
                _times_one(*self._arrays, constants[some], slopes[some], out[some])
                continue
            table, lanes = lane_table(len(self.heights) + 3), slice(len(out[some]))
            table[:-3, lanes], table[-3, lanes] = slopes[some].T, constants[some]
            _times_eight(*self._arrays, table, out[some])
        return out

    def sums(self, values: Floats) -> Floats:
        """``values @ matrix``."""
        values = np.require(values, float, ["C", "W"])
        out = np.zeros((len(values), len(self.heights)))
        for some in _passes(len(values)):
            if isinstance(some, int):
                _sums_one(*self._arrays, values[some], out[some])
                continue
            table = lane_table(len(self.heights) + 1)
            _sums_eight(*self._arrays, values[some], table)
            out[some] = table[:-1, : len(out[some])].T
        return out * self.heights

    def gram(self, w: Floats, shifts: Floats) -> Floats:
        """``(x.T * w) @ x``, where x is a column of ones and then ``matrix + shifts``."""
        w, gram = np.require(w, float, ["C", "W"]), np.zeros((len(shifts) + 1,) * 2)
        _pairs(*self._arrays, w, gram)
        sums = np.append(w.sum(), self.sums(w[None]))
        _finish_gram(np.append(1, self.heights), np.append(0, shifts), sums, gram)
        return gram


def _passes(count: int) -> list[int | slice]:
    """The lines of a stack that each pass takes: up to eight, or one."""
    shared = count if count % LANES >= _FEWEST_SHARING else count - count % LANES
    return [*(slice(k, k + LANES) for k in range(0, shared, LANES)), *range(shared, count)]


# The kernels' first five arguments are the ``_arrays``. Unsigned indices need no check of sign.
_u = np.uint64


@compiled_in_order
def _times_one(
    at: Ints,
    flags: Ints,
    starts: Ints,
    places: Ints,
    cells: Floats,
    constant: float,
    slopes: Floats,
    out: Floats,
) -> None:
    for i in range(len(out)):
        a, end, first, second, third, fourth = _u(at[i]), _u(at[i + 1]), constant, 0.0, 0.0, 0.0
        while a + _u(4) <= end:  # No sum has to wait for another.
            first += slopes[_u(flags[a])]
            second += slopes[_u(flags[a + _u(1)])]
            third += slopes[_u(flags[a + _u(2)])]
            fourth += slopes[_u(flags[a + _u(3)])]
            a += _u(4)
        for b in range(a, end):
            first += slopes[_u(flags[b])]
        for b in range(_u(starts[i]), _u(starts[i + 1])):
            second += cells[b] * slopes[_u(places[b])]
        out[i] = first + second + third + fourth


@compiled_in_order
def _times_eight(
    at: Ints, flags: Ints, starts: Ints, places: Ints, cells: Floats, table: Floats, out: Floats
) -> None:
    """After the slopes, the ``table`` has the constants, a line of zeros and a spare line."""
    spare = len(table) - 1
    for i in range(out.shape[1]):
        a, end = _u(at[i]), _u(at[i + 1])
        first, second = load(table, spare - 2), load(table, spare - 1)
        while a + _u(2) <= end:
            first = plus(first, 1.0, load(table, _u(flags[a])))
            second = plus(second, 1.0, load(table, _u(flags[a + _u(1)])))
            a += _u(2)
        if a < end:
            first = plus(first, 1.0, load(table, _u(flags[a])))
        for b in range(_u(starts[i]), _u(starts[i + 1])):
            second = plus(second, cells[b], load(table, _u(places[b])))
        store(table, spare, plus(first, 1.0, second))
        for lane in range(len(out)):
            out[lane, i] = table[_u(spare), lane]


@compiled_in_order
def _sums_one(
    at: Ints, flags: Ints, starts: Ints, places: Ints, cells: Floats, values: Floats, out: Floats
) -> None:
    for i in range(len(values)):
        value = values[i]
        for a in range(_u(at[i]), _u(at[i + 1])):
            out[_u(flags[a])] += value
        for b in range(_u(starts[i]), _u(starts[i + 1])):
            out[_u(places[b])] += value * cells[b]


@compiled_in_order
def _sums_eight(
    at: Ints, flags: Ints, starts: Ints, places: Ints, cells: Floats, values: Floats, table: Floats
) -> None:
    """After the sums, the ``table`` has a spare line."""
    spare = len(table) - 1
    for i in range(values.shape[1]):
        for lane in range(len(values)):
            table[_u(spare), lane] = values[lane, i]
        own = load(table, spare)
        for a in range(_u(at[i]), _u(at[i + 1])):
            store(table, _u(flags[a]), plus(load(table, _u(flags[a])), 1.0, own))
        for b in range(_u(starts[i]), _u(starts[i + 1])):
            store(table, _u(places[b]), plus(load(table, _u(places[b])), cells[b], own))


@compiled_in_order
def _pairs(
    at: Ints, flags: Ints, starts: Ints, places: Ints, cells: Floats, w: Floats, gram: Floats
) -> None:
    """Add each row's pairs of cells to one or the other side of the diagonal."""
    lines, done = max(_CACHED_CELLS // len(gram), 1), at.copy()
    for last in range(lines, len(gram) + lines, lines):
        for i in range(len(w)):
            weight, a = w[i], _u(done[i])
            while weight != 0 and a < _u(at[i + 1]) and flags[a] < last:
                line = gram[_u(flags[a] + 1), 1:]
                a += _u(1)
                for b in range(_u(at[i]), a):
                    line[_u(flags[b])] += weight
            done[i] = a
    for i in range(len(w)):
        for c in range(_u(starts[i]), _u(starts[i + 1] if w[i] != 0 else 0)):
            weight, line = w[i] * cells[c], gram[_u(places[c] + 1), 1:]
            for b in range(_u(at[i]), _u(at[i + 1])):
                line[_u(flags[b])] += weight
            for b in range(_u(starts[i]), c + _u(1)):
                line[_u(places[b])] += weight * cells[b]


@compiled_in_order
def _finish_gram(heights: Floats, shifts: Floats, sums: Floats, gram: Floats) -> None:
    """Join the two sides of the diagonal, a tile at a time, and allow for heights and shifts."""
    for j in range(len(gram)):
        gram[j, 0] = sums[j]
    for left in range(0, len(gram), _TILE):
        for j in range(left, len(gram)):
            whole = sums[j] + sums[0] * shifts[j]
            for k in range(left, min(left + _TILE, j + 1)):
                own = (gram[j, k] + gram[k, j] * (j != k)) * (heights[j] * heights[k] if k else 1)
                gram[j, k] = gram[k, j] = own + shifts[j] * sums[k] + whole * shifts[k]
