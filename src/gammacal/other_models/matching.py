"""Pairs of one treated and one untreated row: read from a column, or found by optimal matching."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from gammacal.numerics.compiled import Floats
from gammacal.numerics.linear import whiten
from gammacal.study.frames import listing
from gammacal.study.study import Study

_CALIPER = 0.2  # In standard deviations of the log-odds of treatment.
_UNMATCHED_COST = 2.0  # No pair within the caliper costs as much.
_MAX_CANDIDATES = 25_000_000


def read_pairs(study: Study, column: Hashable) -> np.ndarray:
    """Return the (treated, control) rows of the pairs that ``column`` labels."""
    codes, labels = pd.factorize(study.column(column))
    if not len(labels):
        raise ValueError(
            f"the pairs column {column!r} is empty; give both members of a pair a label"
        )
    pairs, faulty = np.empty((len(labels), 2), np.int64), np.zeros(len(labels), bool)
    for side, arm in enumerate((1, 0)):
        rows = np.flatnonzero((codes >= 0) & (study.t == arm))
        faulty |= np.bincount(codes[rows], minlength=len(labels)) != 1
        pairs[codes[rows], side] = rows
    if faulty.any():
        raise ValueError(
            f"each label in the pairs column {column!r} needs one treated and one untreated row, "
            f"unlike {listing(labels[faulty])}; leave it missing for rows without a partner"
        )
    return pairs


def match_pairs(study: Study, log_odds: Floats, random_state: int) -> np.ndarray:
    """Return the (treated, control) rows of the cheapest set of pairs.

    A pair costs its squared gap in ``log_odds``, in calipers, plus a Mahalanobis term below 1.
    Going unmatched has a finite cost: were it forbidden, arms of like size would all be paired
    off, and the pairs would be as unbalanced as the study.
    """
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    if study.x.shape[1] == 0:
        raise ValueError("there is no covariate to match on; add some, or name a column of pairs")
    # The solver breaks ties by position, and a table may well be sorted by its outcome.
    order = np.random.default_rng(random_state).permutation(study.n)
    treated, control = order[study.t[order] == 1], order[study.t[order] == 0]
    if treated.size * control.size > _MAX_CANDIDATES:
        raise ValueError(
            f"matching {treated.size:,} treated with {control.size:,} untreated rows would compare "
            f"more than {_MAX_CANDIDATES:,} pairs; match them first and name a column of pairs"
        )
    position = study.x @ whiten(study.x, np.ones(study.n))[1]
    cost = cdist(position[treated], position[control], "sqeuclidean")
    cost /= cost + 2 * position.shape[1]  # Two rows at random cost about a half.
    score = log_odds[:, None] / (_CALIPER * max(log_odds.std(), 1e-6))
    gap = cdist(score[treated], score[control], "sqeuclidean")
    cost += gap
    cost[gap > 1] = _UNMATCHED_COST
    left, right = linear_sum_assignment(cost)
    close = gap[left, right] <= 1
    if not close.any():
        raise ValueError(
            f"no treated and untreated rows are alike enough to match: the covariates determine "
            f"{study.treatment!r}; leave out any that is a copy or a consequence of it"
        )
    pairs = np.column_stack([treated[left[close]], control[right[close]]])
    return pairs[np.argsort(pairs[:, 0])]


def imbalance(study: Study, pairs: np.ndarray) -> pd.Series:
    """Return each encoded column's mean difference within pairs, in standard deviations."""
    difference = (study.x[pairs[:, 0]] - study.x[pairs[:, 1]]).mean(axis=0)
    return pd.Series(np.abs(difference) / study.x.std(axis=0), index=list(study.encoder.names))
