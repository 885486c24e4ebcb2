"""The cross-fitted propensity score, with its checks for separation."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logit

from gammacal.notes import Note, Weight
from gammacal.nuisance.design import Design
from gammacal.nuisance.means import MeanModel
from gammacal.numerics.compiled import Floats
from gammacal.numerics.resampling import Bootstrap, Folds
from gammacal.plan import Plan
from gammacal.study.study import Study

# Leaving a fold out changes a row's log-odds by this much only where the rest are separated.
_SEPARATED = 6.0


class Propensity(MeanModel):
    """The log-odds of treatment.

    Without its fold, a row's category may be left in one arm only, and the logistic fit then
    gives that row odds of millions. Such a row takes the fit to all rows instead, and
    ``separated_by`` lists the covariate at fault for each.
    """

    def __init__(self, design: Design, t: Floats, w: Floats, folds: Folds, plan: Plan) -> None:
        check_arms_in_folds(t, w, folds)
        model, sources = plan.propensity_model, design.sources
        super().__init__(design, t, w, folds, binary=True, model=model, seed=plan.random_state)
        self.separated_by: dict[int, str] = {}
        if self.model is None:
            is_same = folds.count == 1
            self.all_rows_score = (
                self.score if is_same else design.matrix.predict(self.coefficients)
            )
            is_separated = bool(((2 * t - 1) * self.all_rows_score > 0)[w > 0].all())
        else:  # A learner can classify every row and still leave room to compare them.
            self.all_rows_score = self.score
            is_separated = bool(w @ np.abs(t - self.mean) < 1e-4 * min(w @ t, w @ (1 - t)))
        if is_separated:
            order = np.argsort(-np.abs(self.coefficients[1:]))
            strongest = list(dict.fromkeys(sources[j] for j in order))[:3]
            raise ValueError(
                "the covariates separate the two arms completely, most of all "
                f"{', '.join(map(repr, strongest))}, so no rows can be compared; leave out any "
                "that encodes the treatment, or use fewer"
            )
        unstable = (np.abs(self.score - self.all_rows_score) > _SEPARATED) & (w > 0)
        for k in np.unique(folds.labels[unstable]):
            rows = np.flatnonzero(unstable & (folds.labels == k))
            change = (self.fold_coefficients(k, t) - self.coefficients)[1:]
            for row, j in zip(rows, np.abs(design.x[rows] * change).argmax(axis=1), strict=True):
                self.separated_by[int(row)] = sources[j]
        self.score[unstable] = self.all_rows_score[unstable]


class GivenPropensity(Propensity):
    """Scores that the user estimated. They are taken as known, and no resample moves them."""

    def __init__(self, design: Design, chances: Floats, folds: Folds) -> None:
        self.design, self.folds, self.model, self._binary = design, folds, None, True
        self.score = self.all_rows_score = logit(chances)
        self.separated_by = {}

    def resampled(
        self, counts: Floats, bootstrap: Bootstrap, chunk: range, *, refit_learner: bool = False
    ) -> Floats:
        return np.tile(self.score, (len(counts), 1))


def treated_shares(study: Study, w: Floats) -> Floats:
    """Each row's matched set's share of treated. As a propensity, it gives the matching weights."""
    assert study.sets is not None
    treated, total = (np.bincount(study.sets, each) for each in (w * study.t, w))
    return (treated / np.where(total > 0, total, 1))[study.sets]


def separation_notes(propensities: Sequence[Propensity]) -> list[Note]:
    """Say which rows were not cross-fitted, if any."""
    separated_by = {row: name for each in propensities for row, name in each.separated_by.items()}
    if not separated_by:
        return []
    names = ", ".join(map(repr, sorted(set(separated_by.values()))))
    text = (
        f"Rare or extreme values of {names} separate the arms once a fold is left out, so the "
        f"propensity of {len(separated_by):,} row(s) comes from the fit to all rows. Merging rare "
        "levels, or transforming a skewed number, avoids it."
    )
    return [Note("separated", Weight.REMARK, text)]


def check_arms_in_folds(t: Floats, w: Floats, folds: Folds) -> None:
    """Refuse a split that leaves some fold's models with no rows from one arm."""
    for arm, in_arm in (("treated", w * t), ("untreated", w * (1 - t))):
        by_fold = np.bincount(folds.labels, in_arm) if folds.count > 1 else in_arm.sum()
        if np.count_nonzero(by_fold) < min(folds.count, 2):
            raise ValueError(
                f"too few {arm} rows or clusters to cross-fit: they all fall in one fold; "
                "use folds=1, or more data"
            )
