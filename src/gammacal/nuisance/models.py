"""The nuisance models of one study: checked, chosen and fitted once, for every method."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
import pandas as pd

from gammacal.notes import Note, Weight
from gammacal.nuisance.design import Design
from gammacal.nuisance.estimators import picks_by_name
from gammacal.nuisance.flags import Flags
from gammacal.nuisance.model_check import ModelCheck, check_model, describe_choice
from gammacal.nuisance.outcome import Outcome
from gammacal.nuisance.own_models import given_scores, position_notes, treatment_weight_notes
from gammacal.nuisance.propensity import GivenPropensity, Propensity, treated_shares
from gammacal.nuisance.selection import Regression
from gammacal.nuisance.terms import Term
from gammacal.numerics.compiled import Floats, Ints, Mask
from gammacal.numerics.matrix import Matrix
from gammacal.numerics.parallel import run
from gammacal.numerics.resampling import Bootstrap
from gammacal.plan import Plan, survey_strata
from gammacal.study.columns import clean_like
from gammacal.study.frames import find_column, own_copy
from gammacal.study.study import Study

TREATMENT, OUTCOME = "the treatment", "the outcome"


class _DesignsInUse(WeakValueDictionary[tuple[Term, ...], Design]):
    """Outcomes that need the same terms share one design, for as long as any of them uses it."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _DesignsInUse, ()  # Results can be pickled, but weak references cannot.


class Checked(NamedTuple):
    """A model's columns, and the checks that chose them."""

    design: Design
    checks: tuple[ModelCheck, ...] = ()


class Designs(NamedTuple):
    """Columns that are settled in advance, and need no check."""

    plain: Design
    treatment: Design
    outcome: Design | None = None


class Models:
    """A study's folds, resamples, designs and propensity scores."""

    def __init__(self, study: Study, plan: Plan, given: Designs | None = None) -> None:
        self.study, self.plan, self.adapts = study, plan, plan.models == "auto"
        self.splits = [plan.draw_folds(study, repeat) for repeat in range(plan.repeats)]
        self.bootstrap = Bootstrap.of(
            study.units,
            plan.n_boot,
            plan.random_state,
            in_blocks=plan.in_blocks,
            strata=survey_strata(study),
        )
        self.plain, self._given = given.plain if given else plain_design(study), given
        self._flexible = _DesignsInUse()
        self._propensities: dict[bytes, list[Propensity]] = {}

    def weights(self, rows: Mask | None = None) -> Floats:
        """The sampling weights: zero outside the ``rows``, and in any set that those break up."""
        w = np.array(self.study.w) if rows is None else self.study.w * rows
        return w if self.study.sets is None else w * (treated_shares(self.study, w) % 1 > 0)

    @property
    def fits_treatment(self) -> bool:
        """Whether the weights come from the default model of the treatment."""
        return self.plan.propensity_model is None and self.study.matched is None

    @cached_property
    def treatment(self) -> Checked:
        """The default model of the treatment."""
        if self._given:
            return Checked(self._given.treatment)
        check = self.check(TREATMENT, self.regression(self.study.t, [np.flatnonzero(self.study.w)]))
        return Checked(self.adapted([check]), (check,))

    @property
    def given_outcome(self) -> Checked | None:
        """The outcome's columns, if they were settled in advance."""
        return Checked(self._given.outcome) if self._given and self._given.outcome else None

    def outcome(
        self,
        response: str,
        y: Floats,
        groups: Sequence[Ints],
        beside: Floats | None = None,
        by: Callable[..., ModelCheck] = check_model,
    ) -> Outcome:
        """Choose the columns for an outcome that is modelled in each group, ``beside`` others."""
        binary = bool(np.isin(y, (0, 1)).all())
        if self.plan.outcome_model is not None:
            return Outcome(self.plain, y, binary)
        if self.given_outcome:
            return Outcome(self.given_outcome.design, y, binary)
        checks = self.with_treatment(
            [by(response, self.regression(y, groups, beside), adapt=self.adapts)]
        )
        return Outcome(self.adapted(checks), y, binary, checks)

    def check(self, response: str, regression: Regression) -> ModelCheck:
        return check_model(response, regression, adapt=self.adapts)

    def with_treatment(self, checks: Iterable[ModelCheck]) -> tuple[ModelCheck, ...]:
        """Add the treatment's check to an outcome's, so that its model takes those terms too.

        A term that drives the treatment biases the estimate even if its tie to the outcome is too
        weak to be detected.
        """
        return *checks, *(self.treatment.checks if self.adapts else ())

    def adapted(self, checks: Sequence[ModelCheck]) -> Design:
        """The plain design; or if "auto" and a check failed, one with the terms and a penalty."""
        if not self.adapts or all(check.passed for check in checks):
            return self.plain
        terms = tuple(term for check in checks for term in check.terms)
        return self._flexible.get(terms) or self._flexible.setdefault(
            terms, self.plain.made_flexible(terms, self.study.w)
        )

    def restricted(self, covariates: Sequence[str], learner: Any = None) -> Design:
        """The plain design of some of the covariates, for a default model or a ``learner``."""
        study, frame = self.study, self.study.frame
        encoder = study.encoder.restricted(covariates)
        x = encoder.transform(frame)
        if not picks_by_name(learner):
            return Design(x, encoder.sources, frame[list(covariates)])
        for name in set(study.covariates).difference(covariates):  # Such a model asks for all.
            frame[name] = frame[name].iloc[np.zeros(study.n, int)].array
        return Design(x, encoder.sources, frame)

    def narrowed(self, design: Design, covariates: Sequence[str]) -> Design:
        """A default model's design, on some of the covariates."""
        encoder = self.study.encoder
        omitted = set(self.study.covariates).difference(covariates)
        if design.matrix.is_wide and not (
            # A column that was redundant beside the omitted ones may now be needed.
            not omitted.isdisjoint(self._partners)
            and set(encoder.restricted(covariates).names).difference(encoder.names)
        ):
            return design.without(omitted)
        return self.restricted(covariates).with_terms_of(design)

    @cached_property
    def _partners(self) -> set[str]:
        """The covariates that make some other column redundant."""
        encoder = self.study.encoder
        labels = set().union(*encoder.collinear.values())
        return {s for name, s in zip(encoder.names, encoder.sources, strict=True) if name in labels}

    def reduced(self, covariates: Sequence[str], outcome: Design | None) -> "Models":
        """The default models as chosen, on some covariates, and fitted to all rows."""
        designs = self.plain, self.treatment.design, outcome or self.treatment.design
        narrow = {self.plain: (plain := self.narrowed(self.plain, covariates))}
        for design in set(designs) - {self.plain}:
            if design.matrix.is_wide:
                narrow[design] = self.narrowed(design, covariates)
            else:  # The same columns, without another copy of the plain ones.
                narrow[design] = plain.with_terms_of(design)
        return Models(
            self.study, self.plan.for_omissions, Designs(*map(narrow.__getitem__, designs))
        )

    def encode(self, design: Design, new_data: Any) -> Design:
        """The same design, for new rows."""
        x, frame = self.study.encode(new_data), None
        if design.expansion is not None or picks_by_name(self.plan.outcome_model):
            data, levels = own_copy(new_data), self.study.encoder.levels
            frame = pd.DataFrame(
                {
                    name: clean_like(data[find_column(name, data.columns)], name, levels.get(name))
                    for name in self.study.covariates
                }
            )
        if design.expansion is not None:
            x = np.hstack([x, design.expansion.transform(frame)])
        return design.for_rows(x, frame)

    def propensities(self, rows: Mask | None = None) -> list[Propensity]:
        """The propensity score of each split, fitted to all rows or to some."""
        w = self.weights(rows)
        key = np.packbits(w > 0).tobytes()
        if key not in self._propensities:
            self._propensities[key] = self._fit_propensities(w)
        return self._propensities[key]

    def notes(self, checks: Iterable[ModelCheck]) -> list[Note]:
        """Warn of each model that failed its check and was used all the same."""
        failed = [check for check in checks if not (self.adapts or check.passed)]
        return [Note("failed_check", Weight.ESTIMATE, check.warning()) for check in failed]

    def choice(self, checks: Iterable[ModelCheck], *, in_full: bool = False) -> str:
        """Which models "auto" chose, and why, for a summary."""
        return describe_choice(distinct(checks), in_full=in_full) if self.adapts else ""

    @cached_property
    def input_notes(self) -> list[Note]:
        return treatment_weight_notes(self.study) + position_notes(self.study, self.plan)

    def _fit_propensities(self, w: Floats) -> list[Propensity]:
        study, model = self.study, self.plan.propensity_model
        if isinstance(model, str) or study.matched:
            chances = (
                np.where(w > 0, treated_shares(study, w), 0.5)
                if study.matched
                else given_scores(study, model)
            )
            return [GivenPropensity(self.plain, chances, folds) for folds in self.splits]
        design = self.treatment.design if model is None else self.plain
        return run(
            lambda folds: Propensity(design, study.t, w, folds, self.plan),
            self.splits,
            self.plan.n_jobs,
            "Fitting the propensity",
        )

    def regression(
        self, y: Floats, groups: Sequence[Ints], beside: Floats | None = None
    ) -> Regression:
        study = self.study
        x = Matrix.of(study.x) if self._given else self.plain.matrix
        return Regression(
            study.frame,
            x if beside is None or not study.x.size else x.beside(beside),
            y,
            study.w,
            groups,
            study.units if study.has_clusters else None,
            binary=bool(np.isin(y[np.concatenate(groups)], (0, 1)).all()),
            flags=self._flags if x.is_wide else None,
        )

    @cached_property
    def _flags(self) -> Flags:
        return Flags(self.study.frame)


def plain_design(study: Study) -> Design:
    return Design(Matrix.of(study.x), study.encoder.sources, study.frame)


def distinct(checks: Iterable[ModelCheck]) -> list[ModelCheck]:
    """One check for each response, in the order of their first mention."""
    return list({check.response: check for check in checks}.values())
