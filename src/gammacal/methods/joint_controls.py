"""A lower bound on Γ from all the negative controls at once. It is ours, and not the paper's.

Suppose that the controls W are *jointly* unrelated to T given (X, U). Then any event h(X, W) is one
more negative control. Its chance m₁(X) among the treated is within a factor Γ of its chance m₀(X)
among the untreated, and so with the weights ω = e(1 - e),

    1/Γ  ≤  A/B  ≤  Γ,        A = E[ω m₁],  B = E[ω m₀].

1. Centre each control on its regression on X, and add them up into an index. One index is learned
   on the other folds, to foretell the treatment. Another needs no learning: the count of events.
2. Let each h mark a tail of an index: its top or its bottom 50%, 30%, 15%, 7% or 3%.
3. Estimate A by the mean of the score ω m₁ + T(1 - e)(h - m₁), and B by that of
   ω m₀ + (1 - T)e(h - m₀). The inequality holds for them if either e or m is right.
4. Pair the tails too. If the top favours the treated and the bottom the untreated, then
   (A_top + B_bottom)/(B_top + A_bottom) obeys the same limits, with twice the rows.
5. At each Γ, test that A/√Γ - B√Γ ≤ 0 ≤ A√Γ - B/√Γ for every tail and pair, by one bootstrap.
6. Also reject Γ if the controls' own means reject 1.05 Γ, so that little is ever lost. The tails
   get the part of α that this leaves. Report the first Γ that is not rejected.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
from scipy.special import ndtri

from gammacal.inference import joint_test
from gammacal.inference.bounds import Comparison
from gammacal.methods.negative_controls import Found, distance, simultaneous_bound
from gammacal.methods.negative_controls import allowed_by_chance as chance
from gammacal.numerics.compiled import Floats, Mask
from gammacal.numerics.resampling import Folds, z_score
from gammacal.numerics.search import first_accepted

SHARES = np.array([0.5, 0.3, 0.15, 0.07, 0.03])
MARGIN = 1.05
_NEVER = 6.0  # standard errors, which no tail passes by chance
_RIDGE = 2.0  # in rows' worth of information: enough to steady a fit, and no more


def learned_index(r: Floats, t: Floats, e: Floats, w: Floats, folds: Folds) -> Floats:
    """Step 1: each fold's coefficients for the centred controls r, shaped (fold, control).

    They are one Newton step of the logistic regression of T on r, with logit(e) as its offset.
    """
    omega = e * (1 - e)
    slopes = _out_of_fold(r, ((t - e) / omega)[:, None], w * omega, folds)[..., 0]
    spread = np.sqrt(np.average((r @ slopes.T) ** 2, axis=0, weights=w))
    return slopes / np.where(spread > 0, spread, 1)[:, None]  # So that the folds share a scale.


def tails(index: Floats) -> Floats:
    """Step 2: h, shaped (row, tail). The top tails come first."""
    top, bottom = np.quantile(index, [1 - SHARES, SHARES])
    return 1.0 * np.hstack([index[:, None] > top, index[:, None] < bottom])


def tail_chances(h: Floats, basis: Floats, t: Floats, e: Floats, w: Floats, folds: Folds) -> Floats:
    """Step 3: m₀ and m₁, shaped (arm, row, tail), by cross-fitted regressions on a ``basis``."""
    chances = np.empty((2, *h.shape))
    for arm, weights in enumerate((w * (1 - t) * e, w * t * (1 - e))):
        mean = np.average(h, axis=0, weights=weights)
        slopes = _out_of_fold(basis, h - mean, weights, folds)
        for k, own in enumerate(slopes):
            chances[arm, folds.labels == k] = mean + basis[folds.labels == k] @ own
    return np.clip(chances, 0, 1, out=chances)


def tail_scores(h: Floats, m: Floats, t: Floats, e: Floats) -> Floats:
    """Step 3: the scores of B and of A, shaped (arm, row, tail)."""
    t, e = t[:, None], e[:, None]
    return e * (1 - e) * m + np.array([(1 - t) * e, t * (1 - e)]) * (h - m)


def with_pairs(values: Floats) -> Floats:
    """Step 4: after the tails' values, shaped (arm, ..., tail), put their pairs'."""
    top, bottom = np.split(values, 2, axis=-1)
    return np.concatenate([top, bottom, top + bottom[::-1]], axis=-1)


def tail_bounds(b: Floats, a: Floats, gamma: float) -> Floats:
    """Step 5: the two ends, on a new last axis. Scaled so, their variance hardly depends on Γ."""
    root = np.sqrt(gamma)
    return np.stack([a / root - b * root, a * root - b / root], axis=-1)


def joint_bound(
    controls: Sequence[Comparison],
    fixed: Sequence[Comparison],
    learned: Sequence[Comparison],
    alpha: float,
    grid: Floats | None = None,
    alone: Found | None = None,
) -> Found:
    """Steps 5 and 6, for the controls and the tails of the ``fixed`` and the ``learned`` indices.

    At Γ = 1 a learned index is pure noise, and each fold's noise is used twice: in its own test and
    in the others' index. That can double the variance, so there its distances are divided by √2.
    No larger Γ is rejected unless Γ = 1 is. ``alone`` is the simultaneous bound, if it is known.
    """
    if not (joint := [*fixed, *learned]):
        return alone or simultaneous_bound(controls, alpha, grid)
    spent_at = cache(partial(spent_on_controls, controls, alpha))

    def of_tails(gamma: float, at: float) -> float:
        distances = [distance(each, gamma) for each in fixed]
        distances += [distance(each, gamma) / (np.sqrt(2) if gamma == 1 else 1) for each in learned]
        return max(distances) - threshold_beside(joint, gamma, spent_at(at), alpha)

    def on_grid(gamma: float) -> float:
        at = MARGIN * gamma
        is_rejected = max(distance(each, at) for each in controls) > chance(controls, at, alpha)
        return 1.0 if is_rejected else of_tails(gamma, at)

    def first(excess: Callable[[float], float]) -> Found:
        def gated(gamma: float) -> float:
            return excess(gamma) if excess(gamma) <= 0 else min(excess(1.0), excess(gamma))

        return first_accepted(gated, grid)

    if grid is not None:
        return first(cache(on_grid))
    # A search looks at the controls' own means only where it found their bound, to save refits.
    if (own := (alone or simultaneous_bound(controls, alpha))[0]) == np.inf:
        return own, False
    least = own / MARGIN
    return max(first(cache(lambda g: 1.0 if g < least else of_tails(g, own)))[0], least), False


def spent_on_controls(controls: Sequence[Comparison], alpha: float, at: float) -> Mask:
    """Step 6: the resamples in which the controls' own means would reject ``at``, or 1.05 Γ.

    If Γ is true, each control's bounds there hold zero with a known ``margin`` to spare, so those
    are under α of the resamples.
    """
    errors, inside = joint_test.errors_and_statistics(controls, at)
    margin = [
        z_score(each.excess(at) - each.excess(MARGIN * at), each.standard_error(at)).ravel()
        for each in controls
        for _ in each.standardised_errors(at)
    ]
    room = np.minimum(joint_test.slack(errors, inside, alpha), -np.maximum(np.hstack(margin), 0))
    return np.fmax.reduce(errors + room, axis=1) > chance(controls, at, alpha)


def threshold_beside(joint: Sequence[Comparison], gamma: float, spent: Mask, alpha: float) -> float:
    """Step 6: the distance that the tails must pass, so that both ways to reject add up to α."""
    errors, inside = joint_test.errors_and_statistics(joint, gamma)
    errors = errors + joint_test.slack(errors, inside, alpha)
    errors[spent] = _NEVER
    return max(joint_test.largest(errors, 0.9 * alpha), float(ndtri(1 - alpha)))


def _out_of_fold(x: Floats, y: Floats, w: Floats, folds: Folds) -> Floats:
    """Ridge regressions of y on x, each without one fold: shaped (fold, column of x, of y)."""
    grams, pulls = [], []
    for k in range(folds.count):
        rows = np.flatnonzero((folds.labels == k) & (w > 0))
        weighted = x[rows].T * w[rows]
        grams.append(weighted @ x[rows])
        pulls.append(weighted @ y[rows])
    ridge = _RIDGE * np.average(w, weights=w) * np.eye(x.shape[1])
    others = sum(grams) - np.array(grams) + ridge, sum(pulls) - np.array(pulls)
    return np.linalg.solve(*others).astype(float)
