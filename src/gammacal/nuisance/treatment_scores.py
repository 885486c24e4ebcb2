"""Models of the treatment that a benchmark refits to subsets of the covariates."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from gammacal.notes import Note
from gammacal.nuisance.design import Design
from gammacal.nuisance.forest import ForestSettings, forest_probability, tune_forest
from gammacal.nuisance.models import Models
from gammacal.nuisance.propensity import Propensity, check_arms_in_folds, separation_notes
from gammacal.numerics.compiled import Floats, Ints
from gammacal.numerics.conjugate import invert
from gammacal.numerics.resampling import Folds

_EXTREME = logit(1 - 1e-4)


class WorkingFit(NamedTuple):
    """For each row of a regression: its score, its information, and the score's variance.

    ``sensitivity`` turns a change in the linear predictor into one in the log ratio that Γ bounds.
    """

    scores: Floats
    information: Floats
    variances: Floats
    sensitivity: Floats


class LogOdds:
    """Cross-fitted log-odds of treatment. Every subset uses the same folds."""

    def __init__(self, models: Models, *, cross_fit: bool = True) -> None:
        self._models, self._study, self._plan = models, models.study, models.plan
        self._cross_fit = cross_fit
        if not cross_fit and self._plan.propensity_model is not None:
            # A learner overfits without cross-fitting, and given scores cannot be refitted.
            self._plan = replace(self._plan, propensity_model=None)
        self._splits = models.splits if cross_fit else [Folds.none(models.study.n)]

    @property
    def folds(self) -> int:
        return self._splits[0].count

    @property
    def _shares_default_fit(self) -> bool:
        return type(self) is LogOdds and self._plan.propensity_model is None

    @property
    def design(self) -> Design:
        """The columns given all the covariates."""
        if self.blend:
            return max(self.blend, key=lambda part: part[0])[1]
        is_default = self._plan.propensity_model is None
        return self._models.treatment.design if is_default else self._models.plain

    @cached_property
    def blend(self) -> list[tuple[float, Design]]:
        """The designs to average over, if some of the default model's terms are in doubt."""
        if not (self._shares_default_fit and self._models.treatment.design.flexible):
            return []
        return self._models.treatment.checks[0].blend(self._models.plain, self._study.w)

    def full_scores(self) -> Floats:
        """The scores given all the covariates, from the propensity that the bounds use."""
        if self.blend or self._plan is not self._models.plan:
            return self.scores(self._study.covariates)
        propensities = self._models.propensities()
        if not self._cross_fit:
            return propensities[0].all_rows_score[None]
        return np.array([propensity.score for propensity in propensities])

    def scores(self, covariates: Sequence[str], reduced: Models | None = None) -> Floats:
        """Return scores whose differences are log ratios, shaped (repeat, ..., row).

        ``reduced`` models of the same covariates can share their fit to all rows.
        """
        if self.blend:
            blend = ((share, self._models.narrowed(d, covariates)) for share, d in self.blend)
            fits = [
                [share * self._fit(d, covariates, f) for f in self._splits] for share, d in blend
            ]
            return np.sum(fits, axis=0)
        if reduced is not None and self.folds == 1 and self._shares_default_fit:
            return reduced.propensities()[0].score[None]
        if (learner := self._plan.propensity_model) is None:
            design = self._models.narrowed(self.design, covariates)
        else:
            design = self._models.restricted(covariates, learner).with_terms_of(self.design)
        return np.array([self._fit(design, covariates, folds) for folds in self._splits])

    def prepare_to_omit(
        self, blocks: Collection[Collection[str]], full: Floats, outcome: Design | None
    ) -> None:
        """With hundreds of columns, do at once what the models without each block can share."""
        treatment = self._models.treatment.design
        if not treatment.matrix.is_very_wide:
            return
        designs = [design for _, design in self.blend]
        for design in designs:
            self._fit(design.without(()), self._study.covariates, Folds.none(self._study.n))
        by_matrix = {d.matrix: d for d in (*designs, treatment, outcome or treatment)}
        for design in by_matrix.values():
            design.prepare_to_omit(blocks, self._plan.n_jobs)
        if (working := self.working_fit(treatment.without(()), full)) is not None:
            gram = treatment.matrix.gram(working.information)
            treatment.matrix.inverse = invert(gram, 1e-11 * (gram.diagonal() + gram[0, 0]))

    def working_fit(self, design: Design, scores: Floats) -> WorkingFit | None:
        """Describe the default model that gave these ``scores``. A learner has no such form."""
        if self._plan.propensity_model is not None:
            return None
        w, chance = self._study.w, expit(scores[0])
        information = w * np.maximum(chance * (1 - chance), 1e-12)
        return WorkingFit(w * (self._study.t - chance), information, w * information, np.sign(w))

    def is_extreme(self, score: float) -> bool:
        return bool(abs(score) > _EXTREME)

    def notes(self) -> list[Note]:
        return separation_notes(self._models.propensities()) if self._cross_fit else []

    def _fit(self, design: Design, covariates: Sequence[str], folds: Folds) -> Floats:
        study = self._study
        return Propensity(design, study.t, study.w, folds, self._plan).score


class ForestOdds(LogOdds):
    """The same from honest forests. Without ``settings``, they are tuned on all covariates."""

    def __init__(self, models: Models, settings: ForestSettings | None) -> None:
        super().__init__(models)
        study, plan = models.study, models.plan
        self._clusters = study.units if study.has_clusters else None
        for folds in self._splits:
            check_arms_in_folds(study.t, study.w, folds)
        if settings is None:
            tuning = replace(plan, folds=5).draw_folds(study)
            check_arms_in_folds(study.t, study.w, tuning)
            settings = tune_forest(
                study.x, study.t, study.w, tuning.labels, plan.random_state, self._clusters
            )
        self.settings = settings

    @property
    def design(self) -> Design:
        return self._models.plain

    def working_fit(self, design: Design, scores: Floats) -> None:
        return None

    def full_scores(self) -> Floats:
        return self.scores(self._study.covariates)

    def notes(self) -> list[Note]:
        return []

    def _fit(self, design: Design, covariates: Sequence[str], folds: Folds) -> Floats:
        study, x = self._study, design.x
        # Every subset and fold grows its own trees, whatever the order of the user's columns.
        included = [int(name in covariates) for name in sorted(study.covariates)]
        seeds = np.random.SeedSequence([self._plan.random_state, *included]).generate_state(
            folds.count
        )

        def predict(k: int, rows: Ints) -> Floats:
            w, seed = folds.training_weights(study.w, k), int(seeds[k])
            return forest_probability(x, study.t, w, x[rows], self.settings, seed, self._clusters)

        return logit(np.clip(folds.cross_fit(predict), 1e-12, 1 - 1e-12))
