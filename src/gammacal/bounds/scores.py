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
    rows, estimand = weighting.rows[arm], weighting.estimand
    members, y = weighting.members, sign * outcome.y[rows]
    tilted, expected = y, sign * outcome.mean
    if gamma > 1:
        quantile = outcome.quantile(gamma, sign)
        tilted = quantile + np.where(y > quantile, gamma, 1 / gamma) * (y - quantile)
        if outcome.binary:
            expected = highest_chance(outcome.chance_of_higher(sign), gamma) - (sign < 0)
        else:
            expected = outcome.mean_of_tilted(tilted, sign)
    score = np.array(expected)
    score[rows] = y
    if estimand.covariates_only:
        log_odds = weighting.propensity.score
        chance = expit(log_odds if arm else -log_odds)
        given_x = chance * sign * outcome.mean + (1 - chance) * expected
        score = members * given_x + weighting.chance_of_population(log_odds) * (score - given_x)
    else:
        score *= members
    score[rows] += weighting.odds(arm) * (tilted - expected[rows])
    return sign * score
