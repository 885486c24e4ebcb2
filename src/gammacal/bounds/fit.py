"""What every kind of study supplies. The curve and the calibrations ask for nothing else."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from gammacal.inference.bounds import Bounds, Comparison
from gammacal.notes import Note
from gammacal.nuisance.design import Design
from gammacal.nuisance.model_check import ModelCheck
from gammacal.nuisance.models import Models
from gammacal.nuisance.treatment_scores import LogOdds
from gammacal.numerics.compiled import Floats, Mask
from gammacal.plan import Plan
from gammacal.study.study import Study


class Evidence(NamedTuple):
    """A comparison, with the checks of its models and any doubts about it."""

    comparison: Comparison
    checks: Sequence[ModelCheck]
    notes: Sequence[Note]
    ratio: float = math.nan  # the apparent effect, if it is a ratio on the plan's scale
    events: Floats | None = None  # 1 for each row that had it, if the control is an event


class Compared(NamedTuple):
    """All the comparisons behind a lower bound on Γ, by negative control or by group."""

    comparisons: Mapping[str, Comparison]
    checks: tuple[ModelCheck, ...]
    notes: list[Note]
    skipped: Mapping[str, str] = {}  # and why
    details: Any = None
    ratios: Mapping[str, float] = {}  # each apparent effect, if the plan's scale is a ratio
    apparent: Any = None  # the same effects with their covariance, which can be ``pooled``
    joint: Mapping[Any, Comparison] = {}  # of several negative controls at once


@dataclass(frozen=True, eq=False)
class Fit(ABC):
    """One kind of study, fitted to all its rows or to some. Each part is fitted on first use."""

    models: Models
    plan: Plan
    rows: Mask | None = None
    keep_resamples: bool = True
    tilt: Floats | float = 1.0  # a function of the covariates that reweights the population

    @property
    def study(self) -> Study:
        return self.models.study

    @cached_property
    def w(self) -> Floats:
        return self.models.weights(self.rows) * self.tilt

    @property
    @abstractmethod
    def bounds(self) -> Bounds:
        """The bounds for the study's own outcome."""

    @property
    @abstractmethod
    def no_effect(self) -> float | None:
        """The value that the bounds hold if the treatment does nothing, if there is one."""

    @property
    @abstractmethod
    def treatment_checks(self) -> Sequence[ModelCheck]:
        """The checks of the treatment's model."""

    @property
    @abstractmethod
    def checks(self) -> Sequence[ModelCheck]:
        """Those, and the checks of the outcome's models."""

    @property
    @abstractmethod
    def outcome_design(self) -> Design | None:
        """The columns of the outcome's default regression, if it has one."""

    @abstractmethod
    def notes(self) -> list[Note]:
        """Any doubts about the treatment's model and its weights."""

    @abstractmethod
    def compare_control(self, control: str, response: str) -> Evidence:
        """A negative control's bounds, against no effect. ``response`` names it in notes."""

    @abstractmethod
    def treatment_scores(self, *, cross_fit: bool) -> LogOdds:
        """The treatment's model, ready to be refitted without some covariates."""

    def compare_counts(self, controls: Sequence[str]) -> dict[str, Evidence]:
        """Joint events, by name, of those controls that this kind cannot add up into an index."""
        return {}

    def curve_notes(self) -> list[Note]:
        """Any doubts of this kind's own about the estimate that is reported."""
        return []

    def with_models(self, models: Models) -> Self:
        """The same question, put to other models of the same rows."""
        return replace(self, models=models, plan=models.plan)

    def why_unusable(self, control: str, recorded: Mask) -> str | None:
        """Give any reason of this kind's own why a negative control cannot be compared."""
        return None

    def settled(self) -> Plan:
        """The plan, with the defaults that only the fit could choose."""
        return replace(self.plan, doses=())
