"""Test whether a known truth fits inside the bounds at Γ, and invert the test for a lower bound."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.special import ndtri

from gammacal.bounds.interface import Comparison
from gammacal.numerics.compiled import Floats
from gammacal.numerics.resampling import in_errors, spread
from gammacal.numerics.search import first_crossing

MIN_RESAMPLES = 20


class GammaTest(ABC):
    """Rejects "the confounding strength is at most Γ" when a statistic passes the threshold."""

    def __init__(self, comparisons: Sequence[Comparison]) -> None:
        self.comparisons = comparisons

    @abstractmethod
    def statistics(self, comparison: Comparison, gamma: float) -> Floats:
        """One comparison's excesses, in standard errors."""

    @abstractmethod
    def threshold(self, gamma: float, alpha: float) -> float:
        """The value that a statistic must pass."""

    def margin(self, gamma: float, alpha: float) -> float:
        largest = max(self.statistics(part, gamma).max() for part in self.comparisons)
        return largest - self.threshold(gamma, alpha)

    def lower_bound(self, alpha: float, grid: Floats | None = None) -> tuple[float, bool]:
        return first_accepted(lambda gamma: self.margin(gamma, alpha), grid)


class JointTest(GammaTest):
    """Compares the largest standardised excess with its distribution over the resamples.

    At the true Γ no true excess is positive, so each statistic is at most its own estimation
    error. The largest of those errors is what the bootstrap imitates. A tenth of α is spent on
    finding excesses that are plainly negative, so that they do not raise the threshold for the
    rest (the two-step test of Romano, Shaikh and Wolf 2014).
    """

    def statistics(self, comparison: Comparison, gamma: float) -> Floats:
        excess, draws = comparison.excess(gamma), comparison.excess_draws(gamma)
        error = spread(draws)
        if comparison.studentised:
            error = np.maximum(error, comparison.studentised.errors(gamma))
        elif np.any(comparison.least_error):
            error = _error_with_no_excess(excess, draws, error)
        return in_errors(excess, np.maximum(error, comparison.least_error))

    def threshold(self, gamma: float, alpha: float) -> float:
        pairs = [
            (draws.reshape(len(draws), -1), self.statistics(comparison, gamma).ravel())
            for comparison in self.comparisons
            for draws in _standardised_errors(comparison, gamma)
        ]
        errors, statistics = map(np.hstack, zip(*pairs, strict=True))
        slack = np.minimum(statistics + _largest(-errors, 0.1 * alpha), 0)
        # Never less than a single normal error needs, as coarse or skewed resamples could give.
        return max(_largest(errors + slack, 0.9 * alpha), float(ndtri(1 - alpha)))


def _error_with_no_excess(excess: Floats, draws: Floats, error: Floats) -> Floats:
    """The standard error that a score test would use, where it is the larger.

    An arm that by chance has too few rare events gives a large excess and a small error together.
    Tilting the rows until the excess is 0 changes the variance by the third moment, to first order.
    For a Poisson count, that replaces the observed count with the expected one.
    """
    skewness = np.nanmean(in_errors(draws - np.nanmean(draws, axis=0), error) ** 3, axis=0)
    return error * np.sqrt(1 + np.maximum(-skewness, 0) * np.maximum(in_errors(excess, error), 0))


def _standardised_errors(comparison: Comparison, gamma: float) -> Iterator[Floats]:
    """The resamples' errors; and where the variance is unsteady, their studentised errors too."""
    draws = comparison.excess_draws(gamma)
    yield in_errors(draws - comparison.excess(gamma), spread(draws))
    if comparison.studentised:
        yield comparison.studentised.pivots(gamma)


def _largest(errors: Floats, alpha: float) -> float:
    """The value that the largest of a resample's errors passes in a share α of the resamples."""
    return float(np.nanquantile(np.fmax.reduce(errors, axis=1), 1 - alpha, method="higher"))


def first_accepted(margin: Callable[[float], float], grid: Floats | None) -> tuple[float, bool]:
    """Return the first Γ whose margin is not positive, and whether the grid ran out first."""
    if grid is None:
        return first_crossing(margin, tolerance=1e-5), False
    for gamma in np.sort(grid).tolist():
        if margin(gamma) <= 0:
            return gamma, False
    return float(grid.max()), True


def check_resamples(n_boot: int) -> None:
    if n_boot < MIN_RESAMPLES:
        raise ValueError(
            f"the test needs standard errors, so n_boot must be at least {MIN_RESAMPLES}; "
            f"got {n_boot}"
        )
