"""The doubly valid score of one arm's bound (Dorn, Guo and Kallus): a number for each row."""

import numpy as np
from scipy.special import expit

from gammacal.bounds.qb import highest_chance
from gammacal.bounds.weighting import Weighting
from gammacal.nuisance.outcome import OutcomeModel
from gammacal.numerics.compiled import Floats


def arm_score(
    weighting: Weighting, outcome: OutcomeModel, arm: int, gamma: float, sign: int
) -> Floats:
    """Its weighted sum, over the population's total weight, is the bound."""
    rows = weighting.rows[arm]
    y = sign * outcome.y[rows]
    tilted, expected = y, sign * outcome.mean
    if gamma > 1:
        quantile = outcome.quantile(gamma, sign)
        tilted = quantile + np.where(y > quantile, gamma, 1 / gamma) * (y - quantile)
        if outcome.binary:
            expected = highest_chance(outcome.chance_of_higher(sign), gamma) - (sign < 0)
        else:
            expected = outcome.mean_of_tilted(tilted, sign)
    correction = tilted - expected[rows]
    return sign * population_score(weighting, arm, y, sign * outcome.mean, expected, correction)


def population_score(
    weighting: Weighting, arm: int, y: Floats, mean: Floats, expected: Floats, correction: Floats
) -> Floats:
    """Put together the arm's own outcomes ``y``, and the worst case ``expected`` of the others.

    The arm's rows carry a ``correction`` for errors in that model. ``mean`` is its value at Γ = 1.
    """
    rows, estimand, members = weighting.rows[arm], weighting.estimand, weighting.members
    score = np.array(expected)
    score[rows] = y
    if estimand.covariates_only:
        log_odds = weighting.propensity.score
        chance = expit(log_odds if arm else -log_odds)
        given_x = chance * mean + (1 - chance) * expected
        score = members * given_x + weighting.chance_of_population(log_odds) * (score - given_x)
    else:
        score *= members
    score[rows] += weighting.odds(arm) * correction
    return score
