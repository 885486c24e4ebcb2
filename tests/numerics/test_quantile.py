import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from gammacal.numerics import interior_point, quantile
from gammacal.numerics.quantile import FoldQuantiles, QuantileRegression, line_losses


def pinball(residuals, w, tau):
    return w @ (residuals * (tau - (residuals < 0)))


def least_loss(x, y, w, tau):
    """The optimum by HiGHS, through the dual programme."""
    design = sparse.csr_array(np.column_stack([np.ones(len(y)), x]).T)
    limits = np.column_stack([(tau - 1) * w, tau * w])
    fit = linprog(-y, A_eq=design, b_eq=np.zeros(design.shape[0]), bounds=limits, method="highs")
    assert fit.status == 0
    return -fit.fun


def awkward_problem(seed):
    """Mix ties, duplicates, zero weights, and constant and collinear columns at random."""
    rng = np.random.default_rng(seed)
    n, p = rng.choice([2, 5, 12, 40, 150, 400]), rng.integers(0, 7)
    x = rng.integers(0, 3, (n, p)).astype(float) if seed % 2 else rng.normal(size=(n, p))
    y = x @ rng.integers(-2, 3, p) + rng.standard_t(2, n)
    y = [y, np.round(y), np.maximum(y, 0), 1.0 * (y > 0), x.sum(axis=1), 0 * y][seed // 2 % 6]
    if rng.random() < 0.4:
        again = rng.integers(0, max(n // 4, 1), n)
        x, y = x[again], y[again]
    if p and rng.random() < 0.4:
        x = np.column_stack([x, np.full(n, 0.1), x[:, 0] - 2 * x[:, -1], x[:, 0]])
    w = [np.ones(n), rng.lognormal(0, 2, n), 1.0 * rng.poisson(0.7, n)][rng.integers(3)]
    w[0] += 1
    return x, y, w, rng.choice([0.01, 0.25, 0.5, 2 / 3, 0.9, 0.999])


@pytest.mark.parametrize("first", range(0, 600, 100))
def test_fit_reaches_the_optimum_on_awkward_problems(first):
    for seed in range(first, first + 100):
        x, y, w, tau = awkward_problem(seed)
        model = QuantileRegression(x, w)
        loss = pinball(y - model.fit(y, tau, w) @ model.xt, w, tau)
        assert loss == pytest.approx(least_loss(x, y, w, tau), rel=1e-7, abs=1e-8), seed


@pytest.mark.parametrize(("first", "unit"), [(0, 1), (60, 1), (120, 1e-200), (180, 1e200)])
def test_resampled_losses_are_the_optimum(first, unit):
    for seed in range(first, first + 60):
        x, y, w, tau = awkward_problem(seed)
        x = x.sum(axis=1) if seed % 5 else np.full(len(y), 0.1)
        weights = w * np.random.default_rng(seed).poisson(1, (5, len(y)))
        losses = line_losses(unit * x, unit * y, w, tau)(weights) / unit
        expected = [least_loss(x, y, row, tau) for row in weights]
        assert losses == pytest.approx(expected, rel=1e-7, abs=1e-8), seed


@pytest.mark.parametrize(("factor", "offset"), [(1e-200, 0), (1e-9, 0), (1e200, 0), (1, 1e7)])
def test_outcomes_of_any_scale(factor, offset):
    for seed in range(24):
        x, y, w, tau = awkward_problem(seed)
        model = QuantileRegression(x, w)
        fitted = (model.fit(factor * y + offset, tau, w) @ model.xt - offset) / factor
        expected = least_loss(x, y, w, tau)
        assert pinball(y - fitted, w, tau) == pytest.approx(expected, abs=1e-7 * w.sum()), seed


@pytest.mark.parametrize("tied", [False, True])
def test_a_long_table_where_most_rows_stay_outside_the_band(tied):
    rng = np.random.default_rng(0)
    x = rng.integers(0, 4, (25_000, 3)).astype(float)
    y = x[:, 0] + (1 + x[:, 1]) * rng.normal(size=len(x))
    y, w = (np.maximum(np.round(y), 0) if tied else y), rng.exponential(size=len(x))
    model = QuantileRegression(x, w)
    loss = pinball(y - model.fit(y, 0.3, w) @ model.xt, w, 0.3)
    assert loss == pytest.approx(least_loss(x, y, w, 0.3), rel=1e-9)


def test_equally_good_fits_resolve_the_same_way_from_any_start():
    group = np.repeat([0.0, 1.0], 4)
    y, w = np.arange(8.0), np.ones(8)
    model = QuantileRegression(group[:, None], w)
    for earlier in np.random.default_rng(0).exponential(size=(20, 8)) ** 4:
        assert model.fit(y, 0.5, np.array([earlier, w]))[1] @ model.xt == pytest.approx(
            np.repeat([2, 6], 4)
        )


def wide_problem(seed):
    """Rare flags, some absent from a fold, with ties in the outcome and among the optima."""
    rng = np.random.default_rng(seed)
    n, p = rng.choice([10, 40, 300, 900]), rng.integers(12, 25)
    x = 1.0 * (rng.random((n, p)) < np.geomspace(0.4, 0.003, p))
    x[:, : seed % 4] = rng.normal(size=(n, seed % 4))
    y = x @ rng.integers(-2, 3, p) + rng.standard_t(2, n)
    y = [y, np.round(y), np.maximum(y, 0), 1.0 * (y > 0), x.sum(axis=1), 0 * y, y][seed % 7]
    w = [np.ones(n), rng.lognormal(0, 2, n), 1.0 * rng.poisson(2, n)][seed % 3]
    w[:2] += 1
    return x, y - np.average(y, weights=w), w, w * (np.arange(n) % 2 != np.c_[:2])


def start_from_inside(monkeypatch):
    for name in "_MANY_COLUMNS", "_IF_SPARSE", "_IF_DENSE":
        monkeypatch.setattr(quantile, name, 0)


@pytest.fixture(params=["simplex", "interior point"])
def each_start(request, monkeypatch):
    if request.param == "interior point":
        start_from_inside(monkeypatch)


@pytest.mark.usefixtures("each_start")
def test_wide_fits_reach_the_optimum_from_near_and_far_starts():
    for seed in range(28):
        x, y, w, folds = wide_problem(seed)
        model = FoldQuantiles(QuantileRegression(x, w), folds)
        for tau in 0.5, 0.502, 0.9, 0.999:
            for fitted, line in zip(model.predict(y, tau), folds, strict=True):
                expected = pytest.approx(least_loss(x, y, line, tau), rel=1e-7, abs=1e-7 * w.sum())
                assert pinball(y - fitted, line, tau) == expected, (seed, tau)


@pytest.mark.usefixtures("each_start")
@pytest.mark.parametrize("seed", range(0, 84, 21))
def test_a_wide_fit_does_not_depend_on_the_fits_before_it(seed):
    x, y, w, folds = wide_problem(seed)
    expected = FoldQuantiles(QuantileRegression(x, w), folds).predict(y, 0.5)
    for earlier in 0.499, 0.503, 0.8:
        model = FoldQuantiles(QuantileRegression(x, w), folds)
        model.predict(y, earlier)
        np.testing.assert_array_equal(model.predict(y, 0.5), expected)


@pytest.mark.usefixtures("each_start")
@pytest.mark.parametrize("seed", range(21))
def test_a_wide_fit_is_reused_only_while_it_is_the_best(seed):
    x, y, w, folds = wide_problem(seed)
    regression = QuantileRegression(x, w)
    model = FoldQuantiles(regression, folds)
    for tau in 0.6 + np.array([0, 1e-7, -1e-7, 1e-5, 1e-4, 3e-4, 1e-3, -1e-3, 2e-3, -1e-4]):
        afresh = FoldQuantiles(regression, folds).predict(y, tau)
        np.testing.assert_array_equal(model.predict(y, tau), afresh)


@pytest.mark.parametrize("steps", [1, 60])
def test_a_wide_fit_is_the_same_from_any_interior_point(steps, monkeypatch):
    """Among equally good fits too, and even if the interior-point method gets nowhere."""
    problems = [wide_problem(seed) for seed in range(42)]
    plain = [FoldQuantiles(QuantileRegression(x, w), folds) for x, _, w, folds in problems]
    start_from_inside(monkeypatch)
    monkeypatch.setattr(interior_point, "_STEPS", steps)
    for (x, y, w, folds), expected in zip(problems, plain, strict=True):
        model = FoldQuantiles(QuantileRegression(x, w), folds)
        for tau in 0.5, 2 / 3, 1 - 1e-8:
            np.testing.assert_allclose(model.predict(y, tau), expected.predict(y, tau), atol=1e-7)


@pytest.mark.parametrize("has_zeros", [False, True])
def test_hundreds_of_flags_leave_the_simplex_method_little_to_do(has_zeros, monkeypatch):
    rng = np.random.default_rng(0)
    x = 1.0 * (rng.random((3_000, 320)) < np.geomspace(0.3, 0.001, 320))
    x[:, 0], x[:, 1] = rng.normal(size=len(x)), x[:, 2] + x[:, 3]
    y, w = x[:, 0] + rng.standard_t(3, len(x)), rng.lognormal(size=len(x))
    y = np.maximum(y, 0) if has_zeros else y
    y, fold, kept = y - np.average(y, weights=w), w * (np.arange(len(x)) % 5 > 0), []
    finish = interior_point.finish

    def watched(*arguments):
        before, lasts = arguments[-1].copy(), finish(*arguments)
        kept.append(np.isin(arguments[-1], before).mean())
        return lasts

    monkeypatch.setattr(interior_point, "finish", watched)
    fitted = FoldQuantiles(QuantileRegression(x, w), fold[None]).predict(y, 0.7)[0]
    assert pinball(y - fitted, fold, 0.7) == pytest.approx(least_loss(x, y, fold, 0.7), rel=1e-8)
    assert len(kept) == 1
    assert kept[0] > 0.9
