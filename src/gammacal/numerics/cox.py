"""Weighted Cox regression on a grid of times, with Breslow's handling of ties."""

import numpy as np
from scipy.sparse import csc_array

from gammacal.numerics.compiled import Floats, Ints, Mask
from gammacal.numerics.linear import row_blocks

_LARGEST_LOG_HAZARD = 50.0
_TOLERANCE = 1e-6  # of the log-likelihood; the last Newton step leaves about its square


def relative_hazards(x: Floats, slopes: Floats) -> Floats:
    return np.exp(np.clip(x @ slopes, -_LARGEST_LOG_HAZARD, _LARGEST_LOG_HAZARD))


def fit_cox(
    x: Floats,
    last: Ints,
    event: Mask,
    w: Floats,
    steps: int,
    penalty: Floats,
    start: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Return the slopes, and the baseline hazard at each of the ``steps``.

    A row is at risk up to its ``last`` step (-1 for none), where it may have the ``event``. Each
    slope's ``penalty`` takes half of it, times the slope's square, from the log-likelihood.
    """
    place, counted = last + 1, w * event
    events, observed = np.bincount(place, counted, steps + 1)[1:], counted @ x
    slopes = np.zeros(x.shape[1]) if start is None else start
    if not events.any():
        return np.zeros(x.shape[1]), np.zeros(steps)

    def evaluate(slopes: Floats) -> tuple[float, Floats, Floats]:
        hazards = w * relative_hazards(x, slopes)
        totals = np.maximum(_at_risk(np.bincount(place, hazards, steps + 1)), 1e-100)
        fit = observed @ slopes - events @ np.log(totals) - penalty @ slopes**2 / 2
        return float(fit), hazards, totals

    fit, hazards, totals = evaluate(slopes)
    for _ in range(100 if len(slopes) else 0):
        expected = hazards * np.append(0, np.cumsum(events / totals))[place]
        by_step = csc_array((hazards, place, np.arange(len(x) + 1)), shape=(steps + 1, len(x)))
        means = _at_risk(by_step @ x) / totals[:, None]
        information = np.diag(penalty) - (means.T * events) @ means
        for rows in row_blocks(len(x)):
            information += (x[rows].T * expected[rows]) @ x[rows]
        gradient = observed - expected @ x - penalty * slopes
        step = np.linalg.solve(information, gradient)
        promised = gradient @ step
        # A longer step could reach the cap on the hazards, which distorts the likelihood.
        step /= max(np.abs(step).max() / 2, 1)
        while (trial := evaluate(slopes + step))[0] < fit - 1e-10 * (1 + abs(fit)):
            step /= 2
        slopes, (fit, hazards, totals) = slopes + step, trial
        if promised < _TOLERANCE:
            break
    return slopes, events / totals


def _at_risk(by_last_step: np.ndarray) -> Floats:
    """From sums over the rows that leave at each step, to sums over those still there."""
    return np.cumsum(by_last_step[:0:-1], axis=0)[::-1]
