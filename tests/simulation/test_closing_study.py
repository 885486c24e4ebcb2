import re

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy.optimize import brentq

from gammacal.simulation.closing_study import MIN_WORDS, closing_study

CONCLUSION = "word " * MIN_WORDS


def revealed(case):
    """The effect, Γ and the bias, as the learner reads them."""
    return tuple(map(float, re.findall(r"\d+\.\d", case.reveal(CONCLUSION))))


@pytest.mark.parametrize("conclusion", ["", " \n" * 50, ..., None, "word " * (MIN_WORDS - 1)])
def test_nothing_is_revealed_without_a_conclusion(conclusion):
    case = closing_study(1)
    assert case.reveal(conclusion).startswith("Not yet")
    assert not re.search(r"\d\.\d|motiv", case.reveal(conclusion) + repr(case) + case.form_html())


def test_the_seed_decides_the_truth():
    truths = [revealed(closing_study(seed, n=20, n_trial=20)) for seed in [0, *range(20)]]
    assert truths[0] == truths[1]
    assert len(set(truths)) >= 15
    assert {effect == 0 for effect, _, _ in truths} == {True, False}


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_revealed_truth_is_that_of_the_data(seed):
    case = closing_study(seed, n=40_000, n_trial=40_000)
    effect, gamma, bias = revealed(case)

    def slope(outcome, rows):
        formula = f"{outcome} ~ app + age + female + diabetes + pressure"
        return smf.ols(formula, rows).fit().params["app"]

    assert slope("fall", case.trial) == pytest.approx(effect, abs=0.25)
    assert slope("fall", case.cohort) == pytest.approx(effect + bias, abs=0.3)
    # The trait moves the gum score by ±8, and by Bayes' rule it is Γ to 1 among the treated.
    gap = slope("gums", case.cohort)
    implied = brentq(lambda odds: 16 * (2 * odds / (1 + odds) - 1) - gap, 1, 20)
    assert np.log(implied) == pytest.approx(np.log(gamma), abs=0.05)
