"""The algebra of a variable omitted from a linear regression (Cinelli and Hazlett, 2020)."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from gammacal.numerics.compiled import Floats
from gammacal.numerics.matrix import Matrix
from gammacal.study.study import Study

_EXPLAINED = 1e-12  # A smaller share of a variance is rounding error.


class Regression(NamedTuple):
    """The treatment's coefficient, and each covariate's partial R² with treatment and outcome."""

    estimate: float
    classical_se: float
    sandwich_se: float
    dof: int
    n_units: int
    covariates: pd.DataFrame


def regress(study: Study) -> Regression:
    """Regress the outcome on the treatment and the covariates, with one matrix inverse in all."""
    x, w = study.x, study.w
    n = int(np.count_nonzero(w))
    dof = n - x.shape[1] - 2
    if dof < 2:
        raise ValueError(f"{n} rows are too few for {x.shape[1]} encoded covariates; use fewer")
    inverse = np.linalg.inv(Matrix.of(x).gram(w)[1:, 1:]).astype(float)
    centred = np.column_stack([study.t, study.y])
    centred -= np.average(centred, axis=0, weights=w)
    slopes = inverse @ (x.T @ (w[:, None] * centred))
    t_residual, y_residual = (centred - x @ slopes).T
    t_tss, y_tss = w @ centred**2
    t_rss = w @ t_residual**2
    if t_rss <= _EXPLAINED * t_tss:
        raise ValueError(f"the covariates determine {study.treatment!r}; leave out any copy of it")
    estimate = w @ (t_residual * y_residual) / t_rss
    residual = y_residual - estimate * t_residual
    y_rss = w @ residual**2
    if y_rss <= _EXPLAINED * y_tss:
        raise ValueError(f"the model fits {study.outcome!r} exactly; leave out any copy of it")

    sources, rows = np.array(study.encoder.sources), []
    for name in dict.fromkeys(study.encoder.sources):
        own = np.flatnonzero(sources == name)
        block, on_t, on_y = inverse[np.ix_(own, own)], slopes[own, 0], slopes[own, 1]
        # With the treatment among the regressors, the slopes and their block change by rank one.
        with_t = _partial_r2(on_t, block, t_rss)
        block = block + np.outer(on_t, on_t) / t_rss
        rows.append((name, with_t, _partial_r2(on_y - estimate * on_t, block, y_rss)))

    n_units = int(np.unique(study.units[w > 0]).size)
    scores = np.bincount(study.units, w * t_residual * residual) / t_rss
    return Regression(
        float(estimate),
        math.sqrt(y_rss / dof / t_rss),
        math.sqrt(scores @ scores * n_units / (n_units - 1) * (n - 1) / dof),
        dof,
        n_units,
        pd.DataFrame(rows, columns=["covariate", "r2_treatment", "r2_outcome"]),
    )


def _partial_r2(slopes: Floats, block: Floats, rss: float) -> float:
    """Dropping some columns adds their Wald form to the residual sum of squares, ``rss``."""
    added = slopes @ np.linalg.solve(block, slopes)
    return float(added / (added + rss))


def robustness_value(f: float, critical_f: float = 0.0) -> float:
    """Return the least cap on both partial R² that lets Cohen's ``f`` fall to ``critical_f``."""
    excess = f - critical_f
    if excess <= 0:
        return 0.0
    if f * critical_f > 1:
        # Explaining the outcome also shrinks the error, so the worst confounder stops short of it.
        return (f**2 - critical_f**2) / (1 + f**2)
    return 2 / (1 + math.sqrt(1 + 4 / excess**2))


def partial_r2_bounds(treatment: Floats, outcome: Floats, multiple: float) -> tuple[Floats, Floats]:
    """Bound the partial R² of a confounder ``multiple`` times as strong as each covariate.

    The first is NaN where no confounder can be so strong. The second may exceed 1.
    """
    treatment = np.where((multiple + 1) * treatment < 1, treatment, np.nan)
    with_treatment = multiple * treatment / (1 - treatment)
    # Conditioning on the treatment ties the confounder to the covariate, though they are unrelated.
    tie = with_treatment * treatment / (1 - multiple * treatment)
    inflation = (math.sqrt(multiple) + np.sqrt(tie)) ** 2 / (1 - tie)
    return with_treatment, inflation * outcome / (1 - outcome)
