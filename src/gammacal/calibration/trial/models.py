"""Check and choose the models that carry an effect between a trial and a study."""

from dataclasses import replace

import numpy as np

from gammacal.calibration.trial.pooled import Pooled
from gammacal.nuisance.models import OUTCOME, Checked
from gammacal.nuisance.selection import Regression
from gammacal.nuisance.terms import with_parts
from gammacal.numerics.compiled import Mask

PARTICIPATION, TRIAL_OUTCOME = "taking part in the trial", "the outcome in the trial"
_ROWS_PER_COLUMN = 15  # of the trial's smaller arm, for the terms that are added


def transport_design(pooled: Pooled) -> Checked:
    """One design serves the shift weights and the trial's regressions.

    It takes the terms that either needs. If the trial has the rows for them, it also takes those
    of the study's outcome, which a small trial could not have found for itself.
    """
    models, plain = pooled.fit.models, pooled.plain
    has_clusters = pooled.study.has_clusters or pooled.trial.has_clusters
    participation = Regression(
        pooled.frame,
        plain.matrix,
        pooled.in_trial.astype(float),
        pooled.w,
        [pooled.rows(_in_both_ranges(pooled))],
        pooled.bootstrap.units if has_clusters else None,
        binary=True,
    )
    arms = [pooled.rows(pooled.in_trial & (pooled.t == arm)) for arm in (0, 1)]
    own = [models.check(PARTICIPATION, participation)]
    own += [check for check in pooled.checks if check.response == TRIAL_OUTCOME]
    if models.plan.outcome_model is None and len(own) == 1:
        # Even a binary outcome's regression in the trial is linear, but its check is logistic:
        # randomisation protects against the difference.
        outcome = replace(
            participation, y=pooled.y, groups=arms, binary=pooled.study.binary_outcome
        )
        own.append(models.check(TRIAL_OUTCOME, outcome))
    checks = own + [replace(c, crowded=False) for c in pooled.fit.checks if c.response == OUTCOME]
    if not models.adapts or all(check.passed for check in checks):
        return Checked(plain, tuple(own))
    parts = (part for check in checks for term in check.terms for part in with_parts(term))
    shared = [
        part for part in dict.fromkeys(parts) if all(f.covariate in pooled.frame for f in part)
    ]
    most = min(map(len, arms)) // _ROWS_PER_COLUMN
    return Checked(plain.made_flexible(shared[:most], pooled.w), tuple(own))


def _in_both_ranges(pooled: Pooled) -> Mask:
    """Beyond the trial's entry criteria no model of taking part can be right, or is needed."""
    x, parts = pooled.x, (pooled.in_trial, ~pooled.in_trial)
    samples = [(part & (pooled.w > 0))[:, None] for part in parts]
    low = np.max([x.min(axis=0, where=rows, initial=np.inf) for rows in samples], axis=0)
    high = np.min([x.max(axis=0, where=rows, initial=-np.inf) for rows in samples], axis=0)
    return ((low <= x) & (x <= high)).all(axis=1)
