"""A ridge penalty that steadies ill-determined slopes, and leaves well-determined ones alone."""

import numpy as np

from gammacal.numerics.compiled import Floats
from gammacal.numerics.linear import LeastSquares, linear_predictor
from gammacal.numerics.logistic import fit_logistic
from gammacal.numerics.matrix import flag_steps

# The prior's scale, for a flag's effect or for one standard deviation of anything else: on the
# log-odds, or in standard deviations of a continuous response.
_LOGISTIC_SCALE, _LINEAR_SCALE = 0.4, 0.2
_PRIOR_DF = 2
ROUNDS = 2


def adaptive_penalty(x: Floats, y: Floats, w: Floats, *, binary: bool) -> tuple[Floats, Floats]:
    """Return each column's penalty, under a Student's t prior, and a logistic fit's next start.

    A few rounds of the EM algorithm widen the prior of any slope that the data show to be large,
    so that a strong confounder is not shrunk. The columns of ``x`` should be standardised.
    """
    if not binary:
        y = y - w @ y / w.sum()
        y = y / (np.abs(y).max() or 1.0)
        y = y / (np.sqrt(w @ y**2 / w.sum()) or 1.0)
    prior = prior_variances(flag_steps(x), binary=binary)
    penalty, fit, dispersion = 1 / prior, np.zeros(x.shape[1] + 1), 1.0
    for _ in range(ROUNDS):
        if binary:
            fit = fit_logistic(x, y, w, fit, 1e-5, penalty)
        else:
            fit = LeastSquares(x, w, penalty).fit(y)
            dispersion = max(w @ (y - linear_predictor(x, fit)) ** 2 / w.sum(), 1e-6)
        penalty = next_penalty(prior, fit[1:], dispersion)
    return penalty, fit


def prior_variances(steps: Floats, *, binary: bool) -> Floats:
    return ((_LOGISTIC_SCALE if binary else _LINEAR_SCALE) / np.where(steps > 0, steps, 1)) ** 2


def next_penalty(prior: Floats, slopes: Floats, dispersion: float = 1.0) -> Floats:
    return dispersion * _PRIOR_DF / (_PRIOR_DF * prior + slopes**2)
