"""Each way of holding a design gives NumPy's products, and each wide fit the plain one."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit

from gammacal.numerics.logistic import fit_logistic
from gammacal.numerics.matrix import Dense, Matrix, Reduced, Sparse
from gammacal.numerics.penalty import adaptive_penalty
from gammacal.numerics.wide_logistic import WideLogistic

ROWS, FLAGS = 3_000, 30
KEPT = np.arange(FLAGS + 1) % 4 > 0


@pytest.fixture(scope="module")
def x():
    rng = np.random.default_rng(0)
    flags = rng.random((ROWS, FLAGS)) < np.append(0.9, np.geomspace(0.3, 0.02, FLAGS - 1))
    x = np.column_stack([flags, rng.normal(size=ROWS)])
    return (x - x.mean(axis=0)) / x.std(axis=0)


@pytest.fixture(params=["dense", "sparse", "reduced"])
def held(request, x):
    if request.param == "reduced":
        return Reduced(Matrix.of(x), KEPT), x[:, KEPT]
    return Dense(x) if request.param == "dense" else Matrix.of(x), x


def response(x, intercept, seed=1):
    rng = np.random.default_rng(seed)
    y = rng.random(len(x)) < expit(intercept + x @ rng.normal(0, 0.15, x.shape[1]))
    return 1.0 * y, rng.uniform(0.5, 2, len(x)) * (rng.random(len(x)) < 0.9)


def test_only_a_wide_table_of_flags_is_held_as_sparse(x):
    assert isinstance(Matrix.of(x), Sparse)
    assert isinstance(Matrix.of(x[:, :10]), Dense)
    assert isinstance(Matrix.of(np.random.default_rng(0).normal(size=x.shape)), Dense)


def test_products_are_numpys(held):
    (matrix, x), rng = held, np.random.default_rng(0)
    whole, w = sm.add_constant(x), rng.random(ROWS)
    coefficients, rows = rng.normal(size=(2, whole.shape[1])), rng.permutation(ROWS)[:50]
    chosen = np.arange(x.shape[1]) % 7 == 0
    for found, expected in [
        (matrix.predict(coefficients), coefficients @ whole.T),
        (matrix.products(w), w @ whole),
        (matrix.gram(w), (whole.T * w) @ whole),
        (matrix.columns(chosen), x[:, chosen]),
        (matrix.take(rows).dense(), x[rows]),
        (matrix.squared().dense(), x**2),
        (matrix.beside(x[:, -2:] ** 3).dense(), np.c_[x, x[:, -2:] ** 3]),
        (matrix.flag_steps(), np.append(np.ptp(x[:, :-1], axis=0), 0)),
    ]:
        np.testing.assert_allclose(found, expected, atol=1e-8)
    subset, order = matrix.for_fitting(w > 0.5)
    assert sorted(order) == np.flatnonzero(w > 0.5).tolist()
    np.testing.assert_allclose(subset.dense(), x[order], atol=1e-12)


def test_a_wide_fit_and_its_folds_are_those_of_statsmodels(held):
    matrix, x = held
    y, w = response(x, -1)
    fit, fold = WideLogistic(matrix, y, w, penalised=False), w * (np.arange(ROWS) % 5 > 0)
    for found, weights in [(fit.coefficients, w), (fit.refit(fold), fold)]:
        model = sm.GLM(y, sm.add_constant(x), sm.families.Binomial(), freq_weights=weights)
        np.testing.assert_allclose(found, model.fit().params, atol=1e-5)


def test_a_penalised_wide_fit_is_the_plain_one(held):
    matrix, x = held
    y, w = response(x, -3.5)
    rows = w > 0
    penalty, start = adaptive_penalty(x[rows], y[rows], w[rows], binary=True)
    fit = WideLogistic(matrix, y, w, penalised=True)
    np.testing.assert_allclose(fit.penalty, penalty, rtol=0.02)
    expected = fit_logistic(x, y, w, start, 1e-12, fit.penalty)
    np.testing.assert_allclose(fit.coefficients, expected, atol=1e-3)


@pytest.mark.parametrize("penalised", [False, True])
def test_a_start_from_the_whole_fit_ends_where_a_cold_start_does(x, penalised):
    (y, w), whole = response(x, -2), Matrix.of(x)
    WideLogistic(Reduced(whole, np.ones(FLAGS + 1, bool)), y, w, penalised=penalised)
    assert whole.fits
    warm = WideLogistic(Reduced(whole, KEPT), y, w, penalised=penalised)
    cold = WideLogistic(Dense(x[:, KEPT]), y, w, penalised=penalised)
    np.testing.assert_allclose(
        warm.coefficients, cold.coefficients, atol=1e-3 if penalised else 1e-5
    )


def test_a_flag_with_no_events_gets_the_plain_fits_risks(x):
    y, w = response(x, -2)
    y[x[:, FLAGS - 1] > 0] = 0
    fits = WideLogistic(Matrix.of(x), y, w, penalised=False).coefficients, fit_logistic(x, y, w)
    risks = expit(np.array(fits) @ sm.add_constant(x).T)
    np.testing.assert_allclose(*risks, atol=1e-5)
