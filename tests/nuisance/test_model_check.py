"""The check finds what a model lacks and seldom anything else, and "auto" repairs it."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

import gammacal as gc
from gammacal.nuisance.model_check import check_model
from gammacal.nuisance.score_tests import Residuals
from gammacal.nuisance.selection import Regression
from gammacal.nuisance.terms import covariates_of
from gammacal.numerics.linear import LeastSquares
from gammacal.numerics.logistic import fit_logistic
from gammacal.numerics.matrix import Matrix
from gammacal.simulation import simulate
from gammacal.simulation.validation import hard_studies


def check(surface, n=2000, seed=0, binary=False, clusters=None, adapt=True):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(n, 5)), columns=list("abcde"))
    if clusters is not None:
        frame["a"] = frame["a"].to_numpy()[clusters]
    signal = np.asarray(frame["e"] / 2 + surface(frame, rng))
    y = 1.0 * (rng.logistic(size=n) < signal) if binary else signal + rng.normal(size=n)
    rows = [np.arange(n)]
    regression = Regression(
        frame, Matrix.of(frame.to_numpy()), y, np.ones(n), rows, clusters, binary
    )
    return check_model("y", regression, adapt=adapt)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    ("surface", "names"),
    [
        (lambda x, _: 0.5 * x.a**2, "a"),
        (lambda x, _: 2.0 * (x.b > 0.37), "b"),
        (lambda x, _: x.a * x.c, "ac"),
        (lambda x, _: x.a * x.b * x.d, "abd"),
    ],
)
def test_the_missing_term_is_found_first(surface, names, binary):
    assert covariates_of(check(surface, binary=binary).terms[0]) == tuple(names)


def test_a_threshold_is_placed_between_the_screened_knots():
    (step,) = check(lambda x, _: 3.0 * (x.b > 0.46), n=5000).terms[0]
    assert (step.shape, step.knot) == ("step", pytest.approx(0.46, abs=0.015))


@pytest.mark.parametrize(
    "options",
    [
        {"surface": lambda x, _: 0},
        {"surface": lambda x, _: -4, "binary": True},
        {"surface": lambda x, rng: np.exp(x.a) * rng.normal(size=len(x))},
        {
            "surface": lambda x, rng: np.repeat(rng.normal(size=40), 25),
            "clusters": np.arange(1000) // 25,
        },
    ],
    ids=["plain", "rare events", "unequal spread", "clusters"],
)
def test_a_right_model_seldom_fails(options):
    assert sum(bool(check(n=1000, seed=seed, **options).terms) for seed in range(40)) <= 4


def test_the_score_statistic_is_that_of_statsmodels():
    rng = np.random.default_rng(0)
    x, new = rng.normal(size=(4000, 2)), rng.normal(size=4000)
    y = 1.0 * (rng.logistic(size=4000) < x[:, 0] + 0.1 * new)
    rows = np.arange(4000)
    fit = Residuals(Matrix.of(x), y, np.ones(4000), rows, None, binary=True, penalised=False)
    score, variance = fit.test(new[None])
    peer = sm.GLM(y, sm.add_constant(x), sm.families.Binomial()).fit()
    assert score**2 / variance == pytest.approx(
        peer.score_test(exog_extra=new[:, None])[0], rel=0.05
    )


def test_the_penalised_fits_are_those_of_scikit_learn():
    from sklearn.linear_model import LogisticRegression, Ridge

    rng = np.random.default_rng(0)
    x, w, penalty = rng.normal(size=(80, 3)), rng.uniform(1, 2, 80), np.full(3, 7.0)
    y = 1.0 * (rng.logistic(size=80) < x[:, 0])
    peer = LogisticRegression(C=1 / 7, tol=1e-10).fit(x, y, w)
    assert fit_logistic(x, y, w, penalty=penalty)[1:] == pytest.approx(peer.coef_[0], abs=1e-5)
    assert LeastSquares(x, w, penalty).fit(y)[1:] == pytest.approx(Ridge(7).fit(x, y, w).coef_)


def test_auto_gives_the_linear_numbers_where_the_checks_pass():
    study = simulate().study
    linear, auto = (
        gc.sensitivity_bounds(study, 2, models=m, n_boot=30) for m in ("linear", "auto")
    )
    pd.testing.assert_frame_equal(linear.to_frame(), auto.to_frame(), check_exact=True)
    assert "found none" in auto.summary()


@pytest.fixture(scope="module")
def curved():
    return hard_studies.curved_age(np.random.default_rng(0))


@pytest.mark.parametrize(
    "call",
    [
        lambda world, **k: gc.sensitivity_bounds(world.study, 1, n_boot=0, **k),
        lambda world, **k: gc.cate_bounds(world.study, 1, by="x2", **k),
        lambda world, **k: gc.informal_benchmark(world.study, **k),
        lambda world, **k: gc.nco_lower_bound(world.study, n_boot=30, **k),
        lambda world, **k: gc.rct_lower_bound(world.study, world.trial, n_boot=30, **k),
    ],
)
def test_each_method_warns_with_linear_models_and_says_what_auto_chose(curved, call):
    with pytest.warns(gc.GammacalWarning, match="fails its check: it lacks a curve in x0"):
        assert call(curved).notes
    result = call(curved, models="auto")
    assert not result.notes and "the treatment (curve in x0)" in result.summary()


def test_a_curve_is_not_mistaken_for_confounding():
    results = []
    for seed in range(6):
        study = hard_studies.curved_age(np.random.default_rng(seed)).study
        results.append(gc.analyze(study, repeats=1, n_boot=60, gammas=[1]))
    assert np.mean([result.curve.estimate for result in results]) == pytest.approx(0.5, abs=0.06)
    assert sum(result.lower_bound > 1 for result in results) <= 1
    treatment = results[0].to_dict()["models"][0]
    assert treatment["flexible"] and treatment["terms"][0] == "curve in x0"
    methods = results[0].to_dict()["methods"]
    assert "curve in x0" in methods and "studentised bootstrap" in methods


@pytest.mark.check_may_fail
def test_the_balance_table_shows_what_the_means_hide(curved):
    result = gc.analyze(curved.study, models="linear", folds=1, n_boot=20, gammas=[1])
    after = result.diagnostics.balance.set_index("covariate")["after"]
    assert after["x0²"] > 0.3 > 0.05 > after["x0"]


def test_a_dose_and_its_conditional_curve_use_the_terms():
    study = hard_studies.dose(np.random.default_rng(0), curved=True).study
    curve = gc.dose_response_bounds(study, 1, doses=[-1, 1], models="auto", n_boot=0)
    assert curve.to_frame()["lower"].tolist() == pytest.approx([0, 0], abs=0.2)
    people = pd.DataFrame({"x0": [2.0, 0.0], "x1": [0.0, 1.0], "x2": [0.0, -1.0]})
    assert curve.capo(people, doses=1)["lower"].tolist() == pytest.approx([1.5, -1.2], abs=0.3)


@pytest.mark.filterwarnings("ignore:In the covariate|Overlap is poor")
def test_many_rare_covariates_get_a_penalty_or_a_warning():
    study = hard_studies.rare_flags(np.random.default_rng(1)).study
    assert gc.sensitivity_bounds(study, 1, models="auto", folds=1, n_boot=0).critical_value() < 1.5
    with pytest.warns(gc.GammacalWarning, match="too few rows or events"):
        gc.sensitivity_bounds(study, 1, folds=1, n_boot=0)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_the_choice_does_not_depend_on_units_or_on_the_columns_order(scale):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"a": rng.normal(size=900), "b": rng.choice(list("xyz"), 900)})
    data["t"] = rng.random(900) < expit(np.abs(data["a"]) - 0.8)
    data["y"] = data["a"] ** 2 * (1 + (data["b"] == "y")) + rng.normal(size=900)

    def estimate(rows, names):
        study = gc.Study(rows, "t", "y", names)
        return gc.sensitivity_bounds(study, 1, models="auto", n_boot=0).estimate

    scaled = data.assign(a=data["a"] * scale, y=data["y"] * scale)
    assert estimate(scaled, ["b", "a"]) / scale == pytest.approx(
        estimate(data, ["a", "b"]), abs=1e-3
    )


def test_the_score_tests_of_a_very_wide_model_are_those_of_an_explicit_basis(monkeypatch):
    rng = np.random.default_rng(0)
    x, new = 1.0 * (rng.random((900, 160)) < 0.1), rng.normal(size=(3, 900))
    y, found = x[:, 0] + 0.2 * new[1] + rng.normal(size=900), []
    monkeypatch.setattr("gammacal.nuisance.score_tests._overfitting", lambda *_: 1.0)
    for columns in (150, 1_000):
        monkeypatch.setattr("gammacal.numerics.matrix._VERY_WIDE", columns)
        fit = Residuals(
            Matrix.of(x), y, np.ones(900), np.arange(50, 900), None, binary=False, penalised=True
        )
        fit.add(new[0])
        found.append([fit.test(new[1:]), fit.screen(new[1:].astype(np.float32))])
    np.testing.assert_allclose(*found, rtol=1e-4)


def terms_among_300_flags(seed, interaction):
    """Each of two arms has 1,000 rows, so its fit uses up nearly a third of them."""
    rng = np.random.default_rng(seed)
    x = 1.0 * (rng.random((2_000, 300)) < np.geomspace(0.3, 0.01, 300))
    y = x @ rng.normal(0, 0.2, 300) + interaction * x[:, 0] * x[:, 1] + rng.normal(size=2_000)
    frame, arms = pd.DataFrame(x).add_prefix("dx"), np.split(np.arange(2_000), 2)
    regression = Regression(frame, Matrix.of(x), y, np.ones(2_000), arms, None, binary=False)
    return check_model("y", regression, adapt=True).terms


def test_hundreds_of_columns_do_not_make_chance_look_like_a_term():
    assert sum(bool(terms_among_300_flags(seed, 0)) for seed in range(20)) <= 3
    assert covariates_of(terms_among_300_flags(0, 1.5)[0]) == ("dx0", "dx1")
