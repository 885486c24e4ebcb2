"""Each shortcut of a wide study against the plain way of getting the same thing."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn.linear_model import Ridge
from statsmodels.duration.hazard_regression import PHReg

from gammacal import Study, analyze, dose_response_bounds, informal_benchmark, sensitivity_bounds
from gammacal.nuisance import quantiles
from gammacal.nuisance.design import Design
from gammacal.nuisance.flags import Flags
from gammacal.nuisance.means import MeanModel
from gammacal.nuisance.terms import factors_of
from gammacal.numerics import matrix
from gammacal.numerics.cox import CoxFit
from gammacal.numerics.progress import _say_once
from gammacal.numerics.resampling import Folds
from gammacal.reporting.methods import methods_paragraph

pytestmark = [
    pytest.mark.check_may_fail,
    pytest.mark.filterwarnings("ignore::gammacal.GammacalWarning"),
]
ROWS, FLAGS = 3_000, 30
COVARIATES = [*(f"dx{j}" for j in range(FLAGS)), "age"]


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    flags, age = rng.random((ROWS, FLAGS)) < np.geomspace(0.3, 0.03, FLAGS), rng.normal(size=ROWS)
    risk, noise = flags @ rng.normal(0, 0.3, FLAGS) + 0.4 * age, rng.normal(size=(2, ROWS))
    t, dose = rng.logistic(size=ROWS) < risk, risk + noise[0]
    time, end = rng.exponential(np.exp(2.5 + 0.3 * t - risk)), rng.uniform(1, 10, ROWS)
    return pd.DataFrame(np.c_[flags, age], columns=COVARIATES).assign(
        t=t,
        y=risk + t + noise[1],
        dose=dose,
        modified=risk + dose * (1 + flags[:, 0]) + noise[1],
        event=rng.logistic(size=ROWS) < risk + dose - 2.5,
        time=np.minimum(time, end),
        status=1 * (time <= end),
    )


def three_ways(monkeypatch, compute):
    """As a narrow study would, then as a wide one, and then as a very wide one."""
    for wide, very_wide in (1_000, 1_000), (20, 150), (20, 20):
        monkeypatch.setattr(matrix, "_WIDE_COLUMNS", wide)
        monkeypatch.setattr(matrix, "_VERY_WIDE", very_wide)
        yield compute()


@pytest.mark.parametrize("models", ["linear", "auto"])
def test_a_censored_study_has_the_same_bounds_and_benchmarks(table, monkeypatch, models):
    study = Study(table, "t", "time", COVARIATES, status="status", horizon=5)

    def compute():
        curve = sensitivity_bounds(study, [1, 2], models=models).to_frame()
        shifts = informal_benchmark(study, models=models, folds=1).to_frame()
        return curve.to_numpy(), shifts.set_index("omitted")["shift"].sort_index()

    (bounds, shifts), *others = three_ways(monkeypatch, compute)
    assert shifts.abs().max() > 0.01
    for own_bounds, own_shifts in others:
        np.testing.assert_allclose(own_bounds, bounds, atol=1e-5)
        np.testing.assert_allclose(own_shifts, shifts, atol=1e-4 if models == "auto" else 1e-6)


@pytest.mark.parametrize("outcome", ["modified", "event"])
def test_a_dose_has_the_same_bounds_and_benchmarks(table, monkeypatch, outcome):
    study, options = Study(table, "dose", outcome, COVARIATES), {"doses": [0, 1], "models": "auto"}

    def compute():
        curve = dose_response_bounds(study, [1, 2], n_boot=0, **options).to_frame()
        found = informal_benchmark(study, folds=1, **options).to_frame().set_index("omitted")
        return curve[["lower", "upper"]], found[["gamma", "chance", "shift"]].sort_index()

    (bounds, benchmarks), *others = three_ways(monkeypatch, compute)
    for own_bounds, own_benchmarks in others:
        np.testing.assert_allclose(own_bounds, bounds, atol=2e-4)
        np.testing.assert_allclose(own_benchmarks, benchmarks, rtol=1e-3, atol=1e-4)


@pytest.mark.filterwarnings("error::pandas.errors.PerformanceWarning")
@pytest.mark.parametrize("learner", [None, Ridge()])
def test_pandas_gives_no_warning_about_a_doses_many_covariates(learner):
    columns = np.random.default_rng(0).integers(9, size=(400, 107))
    rows = pd.DataFrame(columns % [9, 9, *[2] * 105]).add_prefix("x")
    study = Study(rows, "x0", "x1", list(rows)[2:])
    curve = dose_response_bounds(study, [1], doses=[4], outcome_model=learner, n_boot=0)
    assert curve.to_frame()["lower"].item() == pytest.approx(4, abs=1.5)


def test_cox_slopes_by_conjugate_gradients_are_statsmodels(table, monkeypatch):
    monkeypatch.delattr(CoxFit, "_newton")
    x, last, none = table[COVARIATES].to_numpy(), table["time"].to_numpy(int), np.zeros(FLAGS + 1)
    event = table["status"].to_numpy(bool)
    fit = CoxFit(matrix.Matrix.of(x), last, event, np.ones(ROWS), 10, none, none)
    expected = PHReg(last + 1, x, event, ties="breslow").fit().params
    assert fit.maximise(lambda gradient: gradient).slopes == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("very_wide", [20, 150])
def test_a_model_on_other_folds_is_the_one_fitted_afresh(table, monkeypatch, very_wide):
    monkeypatch.setattr(matrix, "_VERY_WIDE", very_wide)
    x, w = table[COVARIATES].to_numpy(), np.ones(ROWS)
    design = Design(matrix.Matrix.of((x - x.mean(axis=0)) / x.std(axis=0)), flexible=True)
    first, second = (Folds.draw(np.arange(ROWS), w, 5, 0, repeat) for repeat in (0, 1))
    for name, binary in ("event", True), ("y", False):
        y = table[name].to_numpy(float)
        model, afresh = (MeanModel(design, y, w, each, binary=binary) for each in (first, second))
        assert model.coefficients.any() and not np.allclose(model.score, afresh.score)
        np.testing.assert_array_equal(model.resplit(second).score, afresh.score)


def test_flags_taken_at_once_are_those_taken_in_turn(table):
    frame = table[COVARIATES].assign(dx0=3 - 2 * table["dx0"], one=1.0)
    rows, expected = np.arange(21), {}
    for name in COVARIATES[:-1]:
        for line in factors_of(name, column := frame[name].to_numpy()[rows], is_date=False)[0]:
            values = line.values(column)
            expected[line] = (values - values.mean()) / values.std()
    found = Flags(frame).lines(rows)
    assert found.keys() == expected.keys() and 10 < len(found) < FLAGS
    np.testing.assert_allclose([*found.values()], [*expected.values()], rtol=1e-6)
    assert not Flags(frame[["age"]]).lines(rows)


def test_location_scale_quantiles_give_the_sharp_margins_of_a_normal_outcome(table):
    study = Study(table, "t", "y", COVARIATES)
    result = analyze(study, gammas=[2], quantile_model="location_scale", repeats=1, n_boot=0)
    lower, upper = result.curve.at(2).iloc[0][["lower", "upper"]]
    assert (upper - lower) / 2 == pytest.approx(1.5 * norm.pdf(norm.ppf(2 / 3)), rel=0.06)
    assert result.to_dict()["settings"]["quantile_model"] == "location_scale"
    assert "on its fitted mean and spread" in methods_paragraph(result)
    with pytest.raises(ValueError, match="or 'location_scale'; got 'location'"):
        analyze(study, quantile_model="location")


def test_slow_quantile_regressions_name_the_quicker_model_once(table, monkeypatch, capsys):
    monkeypatch.delenv("GAMMACAL_PROGRESS", raising=False)
    study, slow = Study(table, "t", "y", COVARIATES), 1_000 * FLAGS**2
    for limit, model, count in (1e9, None, 0), (slow, "location_scale", 0), (slow, None, 1):
        _say_once.cache_clear()
        monkeypatch.setattr(quantiles, "_SLOW", limit)
        sensitivity_bounds(study, [2], quantile_model=model, n_boot=0)
        assert capsys.readouterr().err.count("quantile_model='location_scale'") == count
