from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy import stats
from scipy.special import expit

from gammacal import GammacalWarning, Study
from gammacal.other_models.contour import simultaneous_contour
from gammacal.other_models.matching import imbalance, match_pairs
from gammacal.other_models.rosenbaum import rosenbaum_bounds
from gammacal.plotting.contours import plot_contour

lenient = pytest.mark.filterwarnings("ignore::gammacal.errors.GammacalWarning")


def sample(n=600, effect=1.0, intercept=-1.5, slope=0.5, seed=0):
    rng = np.random.default_rng(seed)
    age, sex, site = rng.normal(size=n), rng.integers(2, size=n), rng.choice(list("pqr"), n)
    t = rng.random(n) < expit(intercept + slope * age + 0.5 * sex - 0.4 * (site == "q"))
    y = effect * t + age - 0.5 * sex + rng.normal(size=n)
    return pd.DataFrame({"t": t.astype(int), "y": y, "age": age, "sex": sex, "site": site})


def study_of(data, **roles):
    return Study(data, "t", "y", ["age", "sex", "site"], **roles)


def labelled(data, n_pairs):
    """Pair the first treated rows with the first controls."""
    position = data.groupby("t").cumcount()
    return data.assign(pair=position.where(position < n_pairs))


def test_every_row_is_in_one_pair_or_reported_unmatched():
    study = study_of(sample())
    result = simultaneous_contour(study)
    treated, controls = result.pairs.T
    assert sorted([*treated, *result.unmatched_treated]) == np.flatnonzero(study.t).tolist()
    assert sorted([*controls, *result.unmatched_controls]) == np.flatnonzero(1 - study.t).tolist()
    assert f"{result.unmatched_controls.size} untreated rows" in result.summary()
    assert imbalance(study, result.pairs).max() < 0.1


@lenient
def test_matching_is_optimal_where_greedy_matching_is_not():
    age = np.array([0.0, 0.1, 0.2, 0.08, -0.1, 0.19, 30, -30])
    data = pd.DataFrame({"t": [1, 1, 1, 0, 0, 0, 0, 0], "y": range(8), "age": age})
    pairs = match_pairs(Study(data, "t", "y", ["age"]), age, 0)
    best = min(permutations(range(3, 8), 3), key=lambda c: ((age[:3] - age[list(c)]) ** 2).sum())
    assert pairs[:, 1].tolist() == list(best) == [4, 3, 5]


@lenient
def test_matching_removes_measured_confounding_even_with_arms_of_equal_size():
    studies = (study_of(sample(300, 0, -0.1, 1.0, seed)) for seed in range(150))
    rejected = [simultaneous_contour(study).bounds.critical_value > 1 for study in studies]
    assert np.mean(rejected) < 0.08


def test_a_table_sorted_by_outcome_does_not_bias_the_matching():
    data = sample(1000, effect=0, slope=0).sort_values("y")
    result = simultaneous_contour(Study(data, "t", "y", ["sex"]))
    treated, controls = data["y"].to_numpy()[result.pairs].T
    assert abs(np.mean(treated - controls)) < 0.3


@lenient
def test_given_pairs_are_used_as_they_are_after_rows_are_dropped():
    data = labelled(sample(), 80)
    wide = data.dropna().pivot(index="pair", columns="t", values="y")
    gap = data.head(1).assign(y=np.nan, pair=np.nan)
    result = simultaneous_contour(study_of(pd.concat([gap, data]), missing="drop"), "pair")
    assert result.bounds.p_values == rosenbaum_bounds(wide[1] - wide[0]).p_values


def test_the_robustness_value_is_on_the_contour_for_either_sign():
    data = sample()
    result = simultaneous_contour(study_of(data))
    agree = result.robustness_value / (1 + result.robustness_value)
    # The treated member is higher if the confounder tips both, or neither, the same way.
    higher = agree**2 + (1 - agree) ** 2
    assert higher / (1 - higher) == pytest.approx(result.bounds.critical_value)
    mirrored = simultaneous_contour(study_of(data.assign(y=-data["y"])))
    assert mirrored.robustness_value == result.robustness_value > 2
    pd.testing.assert_frame_equal(mirrored.to_frame(), result.to_frame())
    x, y = result.plot(Figure().subplots()).lines[1].get_data()
    assert np.interp(result.robustness_value, x, y) == pytest.approx(result.robustness_value, 1e-3)


def test_a_binary_outcome_is_placed_by_logistic_coefficients():
    data = sample().assign(y=lambda data: (data["y"] > 0).astype(int))
    table = simultaneous_contour(study_of(data)).to_frame().set_index("covariate")
    for column, formula in [
        ("gamma", "t ~ age + sex + site"),
        ("delta", "y ~ t + age + sex + site"),
    ]:
        slopes = smf.logit(formula, data).fit(disp=0).params
        expected = [
            2 * data["age"].std(ddof=0) * slopes["age"],
            slopes["sex"],
            np.ptp([0, slopes["site[T.q]"], slopes["site[T.r]"]]),
        ]
        placed = table.loc[["age", "sex", "site"], column]
        np.testing.assert_allclose(np.log(placed), np.abs(expected), rtol=1e-4)


@lenient
@pytest.mark.parametrize("test", ["sign", "signed_rank"])
def test_a_covariates_place_predicts_the_bias_of_pairs_that_differ_in_it(test):
    rng = np.random.default_rng(3)
    u = rng.integers(2, size=100_000)
    t = (rng.random(u.size) < expit(1.5 * u - 0.75)).astype(int)
    data = pd.DataFrame({"t": t, "y": u + rng.normal(size=u.size), "u": u})
    study = Study(labelled(data, 50), "t", "y", ["u"])
    placed = simultaneous_contour(study, "pair", test=test).to_frame()["equivalent_gamma"].item()
    treated, control = (data[t == arm].to_numpy()[:45_000] for arm in (1, 0))
    differences = (treated - control)[treated[:, 2] != control[:, 2], 1]
    scores = np.ones(differences.size) if test == "sign" else stats.rankdata(abs(differences))
    assert scores[differences > 0].sum() / scores[differences < 0].sum() == pytest.approx(
        placed, 0.05
    )


def test_no_significance_leaves_no_robust_region():
    result = simultaneous_contour(study_of(sample(effect=-1)), alternative="greater")
    assert result.robustness_value == 1
    assert (result.plot(Figure().subplots()).lines[1].get_ydata() == 1).all()


def test_pairs_need_no_covariates_and_may_be_the_clusters():
    data = labelled(sample(), 60).dropna()
    result = simultaneous_contour(Study(data, "t", "y", [], cluster="pair"), "pair")
    assert (len(result.pairs), len(result.to_frame()), result.notes) == (60, 0, ())
    assert result.plot(Figure().subplots()).get_xlim()[1] > result.robustness_value


def test_the_plot_names_covariates_as_written():
    data = sample().rename(columns={"age": "_a$^$"})
    ax = simultaneous_contour(Study(data, "t", "y", ["_a$^$"])).plot(Figure().subplots())
    ax.figure.draw_without_rendering()
    assert [text.get_text() for text in ax.texts] == [r"_a\$^\$"]


@pytest.mark.parametrize("corner", [0, 0.45, 0.9])
def test_crowded_points_get_labels_that_cover_nothing(corner):
    x = np.linspace(0, 1, 50)
    points = pd.DataFrame(corner + 0.1 * np.random.default_rng(1).random((10, 2)))
    points.insert(0, "name", [f"covariate {k}" for k in range(10)])
    ax = Figure(figsize=(6.4, 4.6), layout="constrained").subplots()
    plot_contour(x, {"curve": 1 - x}, {"value": 0.5}, points, ("x", "y"), ax)
    ax.figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in ax.texts]  # Without the line to the point.
    spots = ax.transData.transform(points[[0, 1]])
    assert sorted(text.get_text() for text in ax.texts) == list(points["name"][:8])
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 8
    assert not any(box.count_contains(spots) for box in boxes)


@pytest.mark.parametrize(
    ("data", "roles", "pairs", "message"),
    [
        (sample().assign(w=np.arange(600) % 3 + 1), {"weights": "w"}, None, "'w' are ignored"),
        (sample().assign(c=np.arange(600) % 60), {"cluster": "c"}, None, "share clusters of 'c'"),
        (sample(intercept=0, slope=2), {}, None, "found a close match"),
        (labelled(sample(slope=1.5), 100), {}, "pair", "still differ in 'age'"),
    ],
)
def test_doubts_are_warned_of_and_kept(data, roles, pairs, message):
    with pytest.warns(GammacalWarning, match=message):
        result = simultaneous_contour(study_of(data, **roles), pairs)
    assert message in result.summary()


@lenient
def test_a_level_without_treated_rows_is_placed_at_infinity():
    data = sample()
    data.loc[data.index[data["t"] == 0][:30], "site"] = "s"
    result = simultaneous_contour(study_of(data))
    site = result.to_frame().set_index("covariate").loc["site"]
    assert site["gamma"] == np.inf
    assert site["equivalent_gamma"] == pytest.approx(site["delta"])
    assert "given as infinite" in result.summary()
    labels = result.plot(Figure().subplots()).texts
    assert "site (off the scale)" in [text.get_text() for text in labels]


@lenient
@pytest.mark.parametrize(
    ("data", "covariates", "pairs", "message"),
    [
        (sample().assign(t=np.linspace(0, 1, 600)), ["age"], None, "is a dose"),
        (sample(), [], None, "no covariate to match on"),
        (sample(), ["age"], "pair", "'pair' was not found"),
        (sample(), ["age"], "site", "one treated and one untreated row"),
        (sample().assign(pair=np.nan), ["age"], "pair", "is empty"),
        (sample().eval("leak = t + age / 100"), ["leak"], None, "determine"),
        (sample(11_000, intercept=0), ["age"], None, "match them first"),
    ],
)
def test_bad_input_is_explained(data, covariates, pairs, message):
    with pytest.raises(ValueError, match=message):
        simultaneous_contour(Study(data, "t", "y", covariates), pairs)
