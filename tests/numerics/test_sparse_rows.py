"""The compiled products of a sparse matrix are NumPy's, for any stack and any kind of column."""

import numpy as np
import pytest
from scipy import sparse

from gammacal.numerics.matrix import Reduced, Sparse, flag_steps
from gammacal.numerics.sparse_rows import SparseRows


def mixed(seed):
    """Flags of any height, counts and measurements, with empty rows and constant columns."""
    rng = np.random.default_rng(seed)
    n, p = rng.choice([1, 7, 150]), rng.choice([1, 9, 300])
    has = rng.random((n, p)) < rng.choice([0, 0.03, 0.4, 1], p) * (rng.random((n, 1)) < 0.9)
    kinds = [np.ones((n, p)), rng.integers(1, 4, (n, p)), rng.normal(size=(n, p))]
    cells, usual = has * np.choose(rng.integers(3, size=p), kinds), rng.normal(size=p)
    cells *= rng.normal(size=p)
    return Sparse(SparseRows.of(sparse.csr_array(cells)), usual), cells + usual, rng


@pytest.mark.parametrize("seed", range(24))
def test_products_are_numpys(seed):
    matrix, x, rng = mixed(seed)
    rows, more = rng.integers(len(x), size=len(x) + 3), rng.normal(size=(len(x), 2))
    kept = rng.random(x.shape[1]) < 0.7
    for held, expected in [
        (matrix, x),
        (matrix.take(rows), x[rows]),
        (matrix.take(rows).squared(), x[rows] ** 2),
        (matrix.beside(more).squared(), np.c_[x, more] ** 2),
        (Reduced(matrix, kept).beside(more), np.c_[x[:, kept], more]),
        (Reduced(matrix, kept).beside(-more), np.c_[x[:, kept], -more]),
    ]:
        whole = np.insert(expected, 0, 1, axis=1)
        for lines in 0, 1, 2, 3, 8, 10, 11:
            slopes, values = (rng.normal(size=(lines, size)) for size in whole.shape[::-1])
            np.testing.assert_allclose(held.predict(slopes), slopes @ whole.T, atol=1e-8)
            np.testing.assert_allclose(held.products(values), values @ whole, atol=1e-8)
        w = rng.poisson(1, len(whole)) / 2
        np.testing.assert_allclose(held.gram(w), (whole.T * w) @ whole, atol=1e-7)
        np.testing.assert_allclose(held.dense(), expected, atol=1e-10)
    np.testing.assert_allclose(matrix.take(rows).flag_steps(), flag_steps(x[rows]), atol=1e-10)
