"""What a curve says when an arm has no events, there is one arm, or rows have no weight."""

import numpy as np
import pandas as pd
import pytest

from gammacal import (
    GammacalWarning,
    Study,
    analyze,
    cate_bounds,
    dose_response_bounds,
    sensitivity_bounds,
)

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({name: RNG.normal(size=600) for name in ("x", "y", "dose")}).assign(
    t=["yes", "no"] * 300, group=RNG.integers(0, 2, 600)
)
QUICK = {"folds": 1, "n_boot": 0}


@pytest.mark.parametrize("method", ["qb", "dvds"])
def test_an_arm_without_events_earns_a_warning(method):
    study = Study(DATA.assign(y=(DATA["t"] == "yes") & (DATA["y"] > 0)), "t", "y", ["x"])
    with pytest.warns(GammacalWarning, match="Fewer than 5 untreated rows"):
        curve = sensitivity_bounds(study, [1], scale="ratio", method=method, **QUICK)
    assert "unreliable" in curve.summary()


@pytest.mark.parametrize(("estimand", "level"), [("mean_treated", "yes"), ("mean_control", "no")])
def test_the_mean_of_one_arm_is_no_contrast_and_has_no_default_null(estimand, level):
    curve = sensitivity_bounds(Study(DATA, "t", "y", ["x"]), [2], estimand=estimand, **QUICK)
    assert f"(t = {level}) is" in curve.summary()
    assert curve.critical_value(curve.to_frame()["upper"][0]) == pytest.approx(2, rel=1e-3)
    with pytest.raises(ValueError, match="give null"):
        curve.critical_value()


def test_rows_without_weight_do_not_hide_that_a_critical_value_rests_on_few():
    data = DATA.assign(y=DATA["y"] + 1.6 * (DATA["t"] == "yes"), w=1.0 * (DATA.index < 100))
    kept = sensitivity_bounds(Study(data[:100], "t", "y", ["x"]), [1], **QUICK)
    padded = sensitivity_bounds(Study(data, "t", "y", ["x"], weights="w"), [1], **QUICK)
    assert 5 < kept.critical_value() < 29  # So 300 rows an arm would be enough.
    assert "few most extreme" in kept.summary()
    assert padded.summary() == kept.summary()


def test_another_null_is_not_described_or_drawn_as_no_effect():
    curve = analyze(Study(DATA, "dose", "y", ["x"]), null=0.5, doses=[0, 0.5], **QUICK).curve
    assert f"did nothing, it would be {DATA['y'].mean():.4g} throughout" in curve.summary()
    assert "all include 0.5 from" in curve.summary()
    (line,) = [line for line in curve.plot().lines if line.get_label() == "No effect"]
    assert line.get_ydata()[0] == pytest.approx(DATA["y"].mean())


def test_a_summary_keeps_a_risk_between_0_and_1():
    study = Study(DATA.assign(y=DATA["dose"] + DATA["y"] > 1.5), "dose", "y", ["x"])
    with pytest.warns(GammacalWarning):
        curve = dose_response_bounds(study, [1], doses=[-1.5], bandwidth=0.2, **QUICK)
    assert curve.to_frame()["lower"][0] == 0
    assert "would be 0 at dose" in curve.summary()


def test_gammas_of_none_means_the_default_for_the_cate_too():
    bounds = cate_bounds(Study(DATA, "t", "y", ["group"]), None, by="group", folds=1)
    assert bounds.to_frame()["gamma"].unique().tolist() == [1, 1.5, 2]
