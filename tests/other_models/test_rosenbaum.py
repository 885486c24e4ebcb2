from itertools import product

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

from gammacal.other_models.paired_statistics import PairTest
from gammacal.other_models.rosenbaum import rosenbaum_bounds

TESTS = ["sign", "signed_rank"]


def p_value(differences, gamma=1, **options):
    return rosenbaum_bounds(differences, gamma, **options).p_values[0]


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("gamma", [1, 1.7, 6])
def test_bound_is_the_worst_of_all_biases_by_enumeration(test, gamma):
    differences = np.array([3, -1, 1, 0, 2.5, 3, -4, 3, 0.5])
    untied = differences[differences != 0]
    scores = stats.rankdata(abs(untied)) if test == "signed_rank" else np.ones(untied.size)
    signs = np.array(list(product([0, 1], repeat=untied.size)))
    # The tail is linear in each pair's chance, so its extremes lie at corners of the box.
    corners = np.where(signs, gamma, 1)[:, None, :] / (1 + gamma)
    chance = np.where(signs, corners, 1 - corners).prod(axis=2)
    observed = scores[untied > 0].sum()
    greater = (chance @ (signs @ scores >= observed)).max()
    less = (chance @ (signs @ scores <= observed)).max()
    expected = {"greater": greater, "less": less, "two-sided": min(1, 2 * greater, 2 * less)}
    for alternative, p in expected.items():
        assert p_value(differences, gamma, test=test, alternative=alternative) == pytest.approx(p)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_no_bias_gives_scipys_tests(alternative):
    rng = np.random.default_rng(0)
    few, many = rng.normal(0.3, size=40), rng.integers(-5, 7, size=300)
    exact = stats.wilcoxon(few, alternative=alternative, method="exact").pvalue
    normal = stats.wilcoxon(many, alternative=alternative, correction=False).pvalue
    sign = stats.binomtest((many > 0).sum(), (many != 0).sum(), alternative=alternative).pvalue
    assert p_value(few, alternative=alternative) == pytest.approx(exact)
    assert p_value(many, alternative=alternative) == pytest.approx(normal)
    assert p_value(many, alternative=alternative, test="sign") == pytest.approx(sign)


def test_a_binary_outcome_gets_the_exact_mcnemar_test_at_any_size():
    bounds = rosenbaum_bounds(np.repeat([1, -1, 0], [200, 100, 50]), 1.5, alternative="greater")
    assert bounds.p_values[0] == pytest.approx(stats.binom.sf(199, 300, 0.6))
    assert (bounds.exact, bounds.n_pairs, bounds.n_zero) == (True, 350, 50)
    assert "equal outcomes (50)" in bounds.summary()


def test_rounding_error_does_not_break_a_tie():
    assert p_value([0.1 + 0.2, -0.3, 1, 0.2]) == p_value([0.3, -0.3, 1, 0.2])


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("n", [30, 400])
def test_critical_value_is_where_the_rising_bound_meets_alpha_for_either_sign(test, n):
    differences = np.random.default_rng(1).normal(1, size=n)
    bounds = rosenbaum_bounds(differences, test=test, alpha=0.1)
    assert (np.diff(bounds.p_values) >= 0).all()
    assert bounds.gammas[0] == 1 < bounds.critical_value < bounds.gammas[-1]
    assert p_value(differences, bounds.critical_value, test=test) == pytest.approx(0.1)
    mirrored = rosenbaum_bounds(-differences, test=test, alpha=0.1)
    assert mirrored.p_values == bounds.p_values
    assert "higher outcomes" in bounds.summary() and "lower outcomes" in mirrored.summary()
    assert p_value(differences, np.inf, test=test) == 1


@pytest.mark.parametrize("n", [20, 5000])
def test_critical_value_when_every_pair_is_positive(n):
    tilt = 0.025 ** (1 / n)
    critical = rosenbaum_bounds(np.arange(1, n + 1), test="sign").critical_value
    assert critical == pytest.approx(tilt / (1 - tilt))
    assert 1 < rosenbaum_bounds(np.arange(1, n + 1)).critical_value <= critical * (1 + 1e-9)


def test_an_insignificant_result_has_critical_value_one():
    bounds = rosenbaum_bounds([1, -2, 3])
    assert bounds.critical_value == 1
    assert "even with no hidden bias" in bounds.summary()


@pytest.mark.parametrize(("test", "n"), [("sign", 150), ("signed_rank", 30), ("signed_rank", 150)])
def test_level_holds_under_the_worst_bias_but_not_when_it_is_ignored(test, n):
    rng = np.random.default_rng(2)
    samples = rng.exponential(size=(1000, n)) * np.where(rng.random((1000, n)) < 0.75, 1, -1)
    tests = [PairTest.of(sample, test, "greater") for sample in samples]
    assert 0.025 < np.mean([each.p_value(3) <= 0.05 for each in tests]) < 0.065
    assert np.mean([each.p_value(1) <= 0.05 for each in tests[:100]]) > 0.6


def test_plot_draws_the_table_and_marks_the_critical_value():
    bounds = rosenbaum_bounds(np.arange(-2, 20), [3, 1, 2])
    curve, _, mark = bounds.plot(Figure().subplots()).lines
    assert curve.get_xydata().tolist() == bounds.to_frame().sort_values("gamma").values.tolist()
    assert mark.get_xydata().tolist() == [[bounds.critical_value, 0.05]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"differences": []}, "one finite number"),
        ({"differences": [[1, 2], [3, 4]]}, r"shape \(2, 2\)"),
        ({"differences": [1, np.nan]}, "remove the 1 missing"),
        ({"differences": ["a"]}, "one finite number"),
        ({"differences": [0, 0]}, "same outcome"),
        ({"gammas": [0.5]}, "at least 1"),
        ({"test": "t"}, "test must be"),
        ({"alternative": "up"}, "alternative must be"),
        ({"alpha": 5}, "alpha"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(ValueError, match=message):
        rosenbaum_bounds(**{"differences": [1, 2], **arguments})


@pytest.mark.parametrize("controls", [lambda c: c, np.sort, lambda c: c[:300], lambda c: c > 130])
def test_the_controls_are_not_taken_for_values_of_gamma(controls):
    treated, control = np.random.default_rng(0).normal(130, 15, (2, 400))
    with pytest.raises(ValueError, match=r"rosenbaum_bounds\(treated - untreated\)"):
        rosenbaum_bounds(treated, controls(control))
    assert len(rosenbaum_bounds((treated - control)[:6], range(1, 7)).gammas) == 6
