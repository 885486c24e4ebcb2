"""The stabilised estimate of one arm's mean, around which the weighting bounds are built."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from gammacal.bounds.weighting import Batch, Weighting
from gammacal.nuisance.outcome import Outcome
from gammacal.numerics.compiled import Floats

Margin = Callable[[Batch], Floats]


class ArmMean(ABC):
    """The AIPW estimate, or the IPW one if ``augment`` is false."""

    def __init__(self, weighting: Weighting, outcome: Outcome, arm: int, *, augment: bool) -> None:
        self.weighting, self.arm, self.rows = weighting, arm, weighting.rows[arm]
        self.outcome, y = weighting.outcome_model(outcome, arm), outcome.y
        self.mean = self.outcome.mean if augment else np.zeros(len(y))
        self.residuals = y[self.rows] - self.mean[self.rows]

    def estimate(self, batch: Batch) -> Floats:
        estimand = self.weighting.estimand
        correction = batch.odds[self.arm] @ self.residuals
        if estimand.population is None:
            everyone = np.zeros(len(self.mean))
            everyone[self.rows] = self.residuals
            correction += batch.weights @ everyone
        elif estimand.covariates_only:
            correction += batch.tilted[self.arm] @ self.residuals
        members = self.weighting.members
        return (
            weighted_mean(self.mean, batch.weights, members) + correction / batch.totals[self.arm]
        )

    @abstractmethod
    def margin(self, gamma: float, sign: int) -> Margin:
        """Return a function that gives the distance from the estimate to the bound."""


def weighted_mean(values: Floats, weights: Floats, members: Floats) -> Floats:
    """Average over the members, for each line of ``weights``; NaN where a line has none."""
    total = weights @ members
    return weights @ np.where(members > 0, members * values, 0) / np.where(total > 0, total, np.nan)
