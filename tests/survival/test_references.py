"""The bounds against a linear programme, classical estimators, R and a simulator's truth."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import CumIncidenceRight, SurvfuncRight

from gammacal import Study, load_rotterdam, rct_lower_bound, sensitivity_bounds
from gammacal.notes import collected_notes
from gammacal.numerics.cox import CoxFit
from gammacal.numerics.matrix import Dense
from gammacal.simulation.validation.censored_studies import Population, as_study, true_bounds


def bounds(study, gamma, **options):
    curve = sensitivity_bounds(study, [gamma], **{"folds": 1, "n_boot": 0} | options)
    return curve.to_frame().loc[0, ["lower", "upper"]].tolist()


def aalen_johansen(rows):
    with np.errstate(all="ignore"):  # Its variance at the last event is not needed.
        return CumIncidenceRight(rows["time"].to_numpy(), rows["status"].to_numpy())


def unadjusted(table, horizon=1):
    return Study(table, "t", "time", [], status="status", event=1, horizon=horizon)


@pytest.mark.parametrize("measure", ["risk", "rmst"])
@pytest.mark.parametrize("gamma", [1.3, 2, 6])
def test_the_bounds_solve_the_linear_programme(measure, gamma):
    """Reweight an arm's Aalen-Johansen distribution of times in every way that Γ allows."""
    table = Population(competing=0.3).sample(300, np.random.default_rng(1))
    treated = table[table["t"] == 1]
    incidence = aalen_johansen(treated)
    times = incidence.times[incidence.times <= 1]
    mass = np.diff(incidence.cinc[0][: len(times)], prepend=0, append=1)
    values = np.append(np.ones(len(times)), 0) if measure == "risk" else np.append(times, 1)
    unseen = [
        sign * linprog(sign * mass * values, A_eq=[mass], b_eq=[1], bounds=(1 / gamma, gamma)).fun
        for sign in (1, -1)
    ]
    share = table["t"].mean()
    expected = share * mass @ values + (1 - share) * np.array(unseen)
    found = bounds(unadjusted(table), gamma, measure=measure, estimand="mean_treated")
    assert found == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("digits", [8, 1], ids=["distinct times", "ties"])
def test_with_no_covariates_it_is_kaplan_meier(digits):
    table = Population().sample(600, np.random.default_rng(2)).round({"time": digits})
    arm = table[table["t"] == 0]
    curve = SurvfuncRight(arm["time"], arm["status"])
    kept = curve.surv_times <= 1
    survival, greenwood = curve.surv_prob[kept], curve.surv_prob_se[kept][-1]
    area = np.append(1, survival) @ np.diff(curve.surv_times[kept], prepend=0, append=1)

    options = {"estimand": "mean_control", "folds": 1}
    risk = sensitivity_bounds(unadjusted(table), [1], **options).to_frame().iloc[0]
    assert risk["lower"] == pytest.approx(1 - survival[-1], abs=1e-8)
    assert (risk["ci_upper"] - risk["upper"]) / 1.964 == pytest.approx(greenwood, rel=0.005)
    assert bounds(unadjusted(table), 1, measure="rmst", **options)[0] == pytest.approx(area)


def test_the_risk_curves_are_aalen_johansens(cohort):
    times = [0.13, 0.5, 1]
    risks = sensitivity_bounds(unadjusted(cohort), [1], folds=1, n_boot=0).risks(times=times)
    for arm, name in enumerate(["untreated", "treated"]):
        rows = cohort[cohort["t"] == arm]
        incidence = aalen_johansen(rows)
        own = risks[risks["arm"] == name]
        expected = incidence.cinc[0][np.searchsorted(incidence.times, times) - 1]
        assert own["lower"].tolist() == pytest.approx(expected, abs=1e-8)
        assert own["at_risk"].tolist() == [(rows["time"] > time).sum() for time in times]


def test_the_cox_slopes_are_statsmodels_and_weights_repeat_rows(cohort):
    w = np.random.default_rng(0).integers(1, 4, len(cohort))
    last = np.minimum(cohort["time"] * 10, 19).to_numpy().astype(int)  # Many ties.
    x, event = cohort[["x0", "x1", "t"]].to_numpy(), (cohort["status"] == 1).to_numpy()
    slopes = CoxFit(Dense(x), last, event, 1.0 * w, 20, np.zeros(3), np.zeros(3)).maximise().slopes
    repeated = [np.repeat(values, w, axis=0) for values in (last + 1, x, event)]
    assert slopes == pytest.approx(PHReg(*repeated, ties="breslow").fit().params, abs=1e-6)


def test_with_no_censoring_the_estimate_is_that_of_a_binary_outcome():
    rng = np.random.default_rng(3)
    table = pd.DataFrame({"t": rng.integers(2, size=400), "time": rng.exponential(size=400)})
    table = table.assign(status=1, by_then=table["time"] <= 1)
    binary = Study(table.drop(columns="time"), "t", "by_then", [])
    for options in ({"estimand": "att"}, {"scale": "ratio"}):
        expected = bounds(binary, 2, method="dvds", **options)
        assert bounds(unadjusted(table), 2, **options) == pytest.approx(expected, abs=1e-6)


def test_the_simulators_truth_is_that_of_an_independent_integration():
    competing = Population(competing=0.3)
    assert true_bounds(Population(), "risk", 2) == pytest.approx([-0.3353, 0.0873], abs=1e-4)
    assert true_bounds(competing, "rmst", 4) == pytest.approx([-0.1785, 0.2912], abs=1e-4)


@pytest.mark.parametrize("measure", ["risk", "rmst"])
def test_a_large_sample_gives_the_true_bounds(measure):
    population = Population(competing=0.3)
    study = as_study(population.sample(60_000, np.random.default_rng(4)))
    with collected_notes():
        table = sensitivity_bounds(study, [1, 2, 4], measure=measure, folds=2, n_boot=0).to_frame()
    truth = [true_bounds(population, measure, gamma) for gamma in (1, 2, 4)]
    tolerance = 0.015 if measure == "risk" else 0.008  # Under three standard errors.
    assert table[["lower", "upper"]].to_numpy() == pytest.approx(np.array(truth), abs=tolerance)


def test_a_wrong_model_of_the_event_leaves_the_bounds_valid():
    population = Population(crossing=True)
    with collected_notes():
        found = bounds(
            as_study(population.sample(60_000, np.random.default_rng(5))), 3, measure="rmst"
        )
    outwards = (found - true_bounds(population, "rmst", 3)) * [-1, 1]
    assert ((outwards > -0.006) & (outwards < 0.04)).all()


@pytest.fixture(scope="module")
def breast_cancer():
    rotterdam, gbsg = load_rotterdam()
    rotterdam = rotterdam[rotterdam["nodes"] > 0]
    died = (rotterdam["death"] == 1) & (rotterdam["dtime"] <= rotterdam["rtime"])
    rotterdam = rotterdam.assign(
        days=rotterdam["rtime"],
        status=(rotterdam["recur"] == 1) | died,
        cause=np.where(rotterdam["recur"] == 1, 1, 2 * died),
    )
    sizes = pd.cut(gbsg["size"], [0, 20, 50, 999], labels=["<=20", "20-50", ">50"])
    tables = {"rotterdam": rotterdam, "gbsg": gbsg.assign(days=gbsg["rfstime"], size=sizes)}

    def study(name, status="status", adjusted=True):
        table = tables[name].assign(
            grade=lambda rows: rows["grade"] == 3,
            nodes=lambda rows: np.log(rows["nodes"]),
            pgr=lambda rows: np.log1p(rows["pgr"]),
            er=lambda rows: np.log1p(rows["er"]),
        )
        covariates = ["age", "meno", "size", "grade", "nodes", "pgr", "er"] * adjusted
        return Study(table, "hormon", "days", covariates, status=status, event=1, horizon=1826)

    return study


@pytest.mark.parametrize(
    ("name", "status", "measure", "expected"),
    [
        ("rotterdam", "status", "risk", [0.572043, 0.504555]),
        ("rotterdam", "status", "rmst", [1202.537, 1312.809]),
        ("rotterdam", "cause", "risk", [0.539439, 0.465291]),
        ("gbsg", "status", "risk", [0.563194, 0.418790]),
        ("gbsg", "status", "rmst", [1264.555, 1414.003]),
    ],
)
def test_the_breast_cancer_arms_are_those_of_rs_survfit(
    breast_cancer, name, status, measure, expected
):
    study = breast_cancer(name, status, adjusted=False)
    arms = ("mean_control", "mean_treated")
    found = [bounds(study, 1, measure=measure, estimand=arm)[0] for arm in arms]
    assert found == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize(
    ("name", "measure", "estimate", "at_gamma", "critical"),
    [
        ("rotterdam", "risk", -0.1229, [-0.2432, 0.0221], [1.42, 1.16]),
        ("rotterdam", "rmst", 184.8, [18.4, 329.3], [1.56, 1.29]),
        ("gbsg", "risk", -0.1597, [-0.2705, -0.0232], [1.62, 1.22]),
        ("gbsg", "rmst", 147.0, [-0.3, 290.3], [1.50, 1.16]),
    ],
)
def test_the_adjusted_breast_cancer_bounds(
    breast_cancer, name, measure, estimate, at_gamma, critical
):
    """The values at Γ = 1.5 are a separate program's; R's coxph gave the same risks."""
    with collected_notes():
        curve = sensitivity_bounds(breast_cancer(name), [1.5], measure=measure, folds=1)
    found = [curve.estimate, *curve.to_frame().loc[0, ["lower", "upper"]]]
    assert found == pytest.approx([estimate, *at_gamma], abs=1e-4 if measure == "risk" else 0.1)
    assert curve.critical_value() == pytest.approx(critical[0], abs=0.006)
    assert curve.critical_value(interval="ci") == pytest.approx(critical[1], abs=0.03)


def test_a_trial_with_few_women_like_the_treated_is_doubted(breast_cancer):
    samples = breast_cancer("rotterdam"), breast_cancer("gbsg")
    with collected_notes():
        bound = rct_lower_bound(*samples, estimand="att", folds=2, n_boot=20)
    assert any("the trial is worth only" in note for note in bound.notes)
