"""The joint negative-control bound, the upper limit, and empirical calibration."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit
from statsmodels.stats.meta_analysis import combine_effects

from gammacal import GammacalWarning, Study, analyze, combined_lower_bound, nco_lower_bound
from gammacal.methods import joint_controls
from gammacal.methods.empirical_calibration import calibrate
from gammacal.simulation.validation.censored_studies import delayed_death
from gammacal.simulation.validation.worlds import hidden_trait

QUICK = {"method": "dvds", "n_boot": 200}
NAMES = ["a", "b", "c", "noise"]


def table(n=3_000, gamma=4, seed=0):
    """Three noisy signs of one trait, of either sign and any unit, and one that is none."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    t = rng.random(n) < expit(0.5 * x)
    u, noise = hidden_trait(t, gamma, rng), 1.5 * rng.normal(size=(5, n))
    signs = {"a": u + x + noise[0], "b": 1e6 * (noise[1] - u), "c": u + noise[2], "noise": noise[3]}
    return pd.DataFrame({"x": x, "t": t, "y": u + noise[4], **signs})


def joint(data, names=NAMES, roles=None, **options):
    study = Study(data, "t", "y", ["x"], names, **roles or {})
    return nco_lower_bound(study, interval="joint", **QUICK | options)


@pytest.fixture(scope="module")
def found():
    return joint(table())


def test_it_recovers_more_than_the_means_and_names_the_controls_that_drive_it(found):
    assert 1.25 * found._alone.gamma < found.gamma < 4
    shares = found.to_frame().set_index("control")["share"]
    assert shares.sum() == pytest.approx(1) and shares["noise"] < 0.03 < 0.2 < shares[:3].min()
    assert "learned index" in found.summary() and "valid together" in found.summary()
    assert found._alone.gamma < combined_lower_bound([found], alpha=0.025).gamma < found.gamma


def test_units_signs_and_order_do_not_matter(found):
    data = table()
    changed = data.assign(a=5 - data["a"], b=data["b"] * 1e-200)
    assert joint(changed, NAMES[::-1]).gamma == pytest.approx(found.gamma, rel=0.01)


def test_a_grid_rounds_it_up(found):
    grid = [1, found.gamma / 1.1, found.gamma * 1.1, 9]
    assert joint(table(), gammas=grid).gamma == grid[2]


@pytest.mark.parametrize("wrong", ["propensity", "chances"])
def test_a_tails_ratio_is_right_if_either_model_is(wrong):
    """Over a whole population, in which the tail is 3 times as likely among the treated."""
    e, m = np.array([0.2, 0.7]), np.array([[0.1, 0.3], [0.3, 0.9]])
    x, t, h = (each.ravel() for each in np.indices((2, 2, 2)))
    chance = np.where(t, e[x], 1 - e[x]) * np.where(h, m[t, x], 1 - m[t, x])
    used_e, used_m = (np.array([0.6, 0.4]), m) if wrong == "propensity" else (e, 0 * m + 0.5)
    scores = joint_controls.tail_scores(h[:, None], used_m[:, x, None], t, used_e[x])
    b, a = chance @ scores
    assert a / b == pytest.approx(3)
    assert joint_controls.tail_bounds(b, a, 3.0)[0, 0] == pytest.approx(0)


def test_a_change_of_spread_is_seen_though_the_means_are_equal():
    data = table(gamma=1)
    found = joint(data.assign(noise=data["noise"] * (1 + data["t"])), ["noise"])
    assert found._alone.gamma < 1.05 and found.gamma > 2


@pytest.mark.parametrize("seed", range(4))
def test_it_is_never_five_percent_below_the_simultaneous_bound(seed):
    data, rng = table(1_500, seed=seed), np.random.default_rng(seed)
    events = data.assign(a=rng.random(1_500) < 0.03 + 0.09 * data["t"], b=data["noise"] > 1)
    found = joint(events, ["a", "b"])
    assert found.gamma > 0.95 * found._alone.gamma > 1
    alone = joint(events, ["a"])
    assert alone.gamma == alone._alone.gamma


def test_who_is_missing_says_nothing_of_confounding():
    data, rng = table(gamma=1), np.random.default_rng(1)
    data[NAMES[:3]] = data[NAMES[:3]].mask(rng.random((3_000, 3)) < 0.2 * data[["t"]].to_numpy())
    data["noise"] = data["noise"].mask(rng.random(3_000) < 0.8)
    with pytest.warns(GammacalWarning) as caught:
        assert joint(data).gamma == 1
    rows = len(data.dropna(subset=NAMES[:3]))
    assert f"joins 'a', 'b', 'c' in the {rows:,} rows" in str(caught[-1].message)


def test_copies_of_a_row_in_one_cluster_add_no_evidence(found):
    data = pd.concat([table()] * 3).rename_axis("person").reset_index()
    assert joint(data, roles={"cluster": "person"}).gamma == pytest.approx(found.gamma, rel=0.06)


def test_weights_undo_a_selection_that_looks_like_confounding():
    data = table(6_000, gamma=1)
    chance = np.where(data["t"] & (data["a"] + data["c"] > 1), 0.3, 1)
    data = data.assign(w=1 / chance)[np.random.default_rng(2).random(6_000) < chance]
    assert joint(data, models="auto").gamma > 1.5
    assert joint(data, roles={"weights": "w"}).gamma == 1


def test_identical_imputations_give_the_bound_of_one(found):
    stack = pd.concat([table().assign(copy=k) for k in (1, 2)])
    stack.iloc[0, 0] += 1e-6
    assert joint(stack, roles={"imputation": "copy"}).gamma == pytest.approx(found.gamma, rel=0.04)


def test_timed_controls_add_up_their_own_confounders():
    study = delayed_death(np.random.default_rng(0), 2).study
    found = nco_lower_bound(study, interval="joint", n_boot=100)
    assert found._alone.gamma < 2 < found.gamma < 8 and "of the timed controls" in found.summary()


def test_the_warnings_of_a_joint_event_are_kept(monkeypatch):
    monkeypatch.setattr("gammacal.survival.measure._LARGE_WEIGHT", 1)
    study = delayed_death(np.random.default_rng(0), 2).study
    with pytest.warns(GammacalWarning) as caught:
        nco_lower_bound(study, gammas=[1], interval="joint", n_boot=20)
    assert any("For at least 1 of the timed controls" in str(each.message) for each in caught)


def test_it_says_why_controls_were_not_joined():
    with pytest.warns(GammacalWarning, match="With under 100 rows, the joint bound is just"):
        joint(table(90))
    data = table(1_500)
    treated = data.index[data["t"]]
    data = data.drop(treated[100:])
    data.loc[treated[:50], "a"] = data.loc[treated[50:100], "b"] = np.nan  # None has both.
    with pytest.warns(GammacalWarning) as caught:
        joint(data, ["a", "b"])
    cause = "cannot join 'a', 'b': on the rows that have them all, too few treated rows"
    assert any(cause in str(each.message) for each in caught)


def test_a_dose_is_refused():
    with pytest.raises(ValueError, match="compares two arms"):
        nco_lower_bound(Study(table(200), "x", "y", [], NAMES), interval="joint")


def test_the_upper_limit_is_that_of_a_risk_ratio_and_shrinks_as_promised():
    def null(n):
        data = pd.DataFrame({"t": np.arange(n) % 2, "event": np.arange(n) % 8 < 2})
        study = Study(data.assign(y=np.arange(n) % 7), "t", "y", [], ["event"])
        return nco_lower_bound(study, folds=1, method="dvds", n_boot=2_000)

    small, large = null(2_000), null(8_000)
    katz = np.exp(stats.norm.ppf(0.95) * np.sqrt(2 * 0.75 / 250))
    assert small.gamma == 1 and small.upper_limit == pytest.approx(katz, rel=0.01)
    assert large.upper_limit == pytest.approx(small.upper_limit**0.5, rel=0.01)
    assert f"up to {small.upper_limit:.2f}" in small.summary()
    assert "not an upper bound on Γ" in small.summary()


def test_calibration_of_many_independent_controls_is_a_random_effects_meta_analysis():
    rng = np.random.default_rng(0)
    variances = rng.uniform(0.01, 0.05, 301)
    estimates = rng.normal(0.3, np.sqrt(variances + 0.04))
    peer = combine_effects(estimates[1:], variances[1:], method_re="iterated")
    found = calibrate(estimates, np.diag(variances), 0.05)
    assert found.bias[0] == pytest.approx(peer.mean_effect_re, abs=2e-3)
    assert found.spread == pytest.approx(peer.tau2**0.5, rel=0.05)
    error = np.sqrt(variances[0] + peer.tau2 + peer.sd_eff_w_re**2)
    expected = estimates[0] - peer.mean_effect_re + 1.96 * error * np.array([0, -1, 1])
    assert found.effect == pytest.approx(expected, abs=0.015)


def test_an_error_that_the_controls_share_does_not_average_away():
    shared = 0.01 * (0.2 * np.eye(31) + 0.8)
    estimates = np.random.default_rng(0).multivariate_normal(np.zeros(31), shared)
    found = calibrate(estimates, shared, 0.05)
    assert np.ptp(found.bias) / 3.92 == pytest.approx(np.sqrt(shared[1:, 1:].mean()), rel=0.03)
    assert np.ptp(found.effect) / 3.92 < 0.06  # It cancels from the outcome's, whose error is 0.1.


def test_the_forest_gives_the_textbook_risk_ratios():
    rng = np.random.default_rng(0)
    t = np.arange(4_000) % 2
    events = pd.DataFrame(
        rng.random((4_000, 6)) < (0.1 + 0.05 * t)[:, None], columns=list("yabcde")
    )
    study = Study(events.assign(t=t, size=rng.normal(size=4_000)), "t", "y", [], [*"abcde", "size"])
    effects = analyze(study, scale="ratio", folds=1, gammas=[1], method="dvds").control_effects
    rows, (untreated, treated) = effects.to_frame(), events.groupby(t).sum().to_numpy()
    assert rows["events_treated"][:6].tolist() == treated.tolist()
    assert rows["estimate"][:6].tolist() == pytest.approx(treated / untreated)
    katz = np.sqrt(1 / treated + 1 / untreated - 2 / 2_000)
    assert np.log(rows["ci_upper"] / rows["estimate"])[:6].tolist() == pytest.approx(
        1.96 * katz, 0.1
    )
    assert np.isnan(rows["estimate"][6]) and "1 control cannot be put on" in effects.summary()
    low, high = effects.calibration["ci"]
    assert low < 1 < high < rows["ci_upper"][0] and effects.calibration["controls"] == 5
    assert len(effects.plot().get_yticks()) == 8
