"""A study of a time to an event, behind the interface that the core's methods use."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from gammacal.bounds.binary import BinaryFit
from gammacal.bounds.effect import EffectBounds
from gammacal.bounds.fit import Evidence
from gammacal.bounds.rare_events import FEW_TO_MODEL, arm_sizes, pooled_null_se
from gammacal.estimand import Contrast
from gammacal.inference.bounds import Comparison
from gammacal.names import shortened
from gammacal.notes import Note
from gammacal.nuisance.design import Design
from gammacal.nuisance.model_check import ModelCheck
from gammacal.nuisance.models import OUTCOME, Checked, Models
from gammacal.numerics.compiled import Floats, Mask
from gammacal.study.follow_up import CENSORED, EVENT, why_not_followed
from gammacal.study.study import Study
from gammacal.survival.bounds import KnownRows
from gammacal.survival.grid import Grid
from gammacal.survival.hazards import FollowUp, Names
from gammacal.survival.measure import Measure
from gammacal.survival.outcomes import survival_bounds
from gammacal.survival.proportional import Cox, weighted_cox

_MOST_EVENTS, _FEW_JOINT = 3, 50  # in a row, and the fewest rows, for a joint event to be tested


class SurvivalFit(BinaryFit):
    """A ``parent`` lends its grid and its terms."""

    parent: "SurvivalFit | None"

    @property
    def horizon(self) -> float:
        assert self.study.horizon is not None
        return self.study.horizon

    @cached_property
    def follow_up(self) -> FollowUp:
        study, names = self.study, Names(OUTCOME)
        if self.parent and self.parent.models is not self.models:  # Fewer covariates.
            whole = self.parent.follow_up
            return FollowUp(
                self.models, whole.grid, self.w, names, self.models.given_outcome, whole
            )
        if reason := self._why_not_followed(study.y, study.causes(), self.w > 0):
            raise ValueError(reason)  # The study is checked as a whole, but a subgroup can fail.
        if not self.parent:
            return FollowUp(self.models, grid_of(study), self.w, names)
        whole = self.parent.follow_up
        if np.array_equal(self.w > 0, whole.w > 0):
            return whole
        return FollowUp(self.models, whole.grid, self.w, names, Checked(whole.design, whole.checks))

    @cached_property
    def measure(self) -> Measure:
        return Measure(self.follow_up, str(self.plan.measure))

    @cached_property
    def bounds(self) -> EffectBounds:
        return survival_bounds(self.weightings, self.measure, self.estimand.contrast, self.plan)

    def over_time(self, name: str, times: Sequence[float]) -> Iterator[tuple[float, EffectBounds]]:
        """The bounds on the measure of this ``name``, with each of the times as the horizon."""
        follow_up, plan = self.follow_up.with_edges(times), replace(self.plan, measure=name)
        for time in times:
            if time == self.horizon and name == self.plan.measure:
                yield time, self.bounds
            else:
                measure = Measure(follow_up, name, time)
                yield time, survival_bounds(self.weightings, measure, self.estimand.contrast, plan)

    @cached_property
    def cox(self) -> tuple[Cox, list[Note]]:
        return weighted_cox(self.weightings, self.horizon)

    def curve_notes(self) -> list[Note]:
        return self.cox[1] if self.plan.scale == "hazard_ratio" else []

    @property
    def checks(self) -> Sequence[ModelCheck]:
        return *self.follow_up.checks, *self.treatment_checks

    @property
    def outcome_design(self) -> Design:
        return self.follow_up.design

    def quantity(self) -> str:
        """What is compared between the arms, in words."""
        event = self.plan.label.event(str(self.study.status), self.study.event)
        time = self.plan.label.time(self.study.outcome, self.horizon)
        if self.plan.is_noncollapsible:
            return f"{event} by {time}"
        if self.plan.measure == "rate":
            return f"the rate of {event} per unit of time, up to {time}"
        if self.plan.measure == "risk":
            return f"the risk of {event} by {time}"
        if self.study.competing:  # Time after a competing event is not time survived.
            return f"the mean time not lost to {event}, up to {time}"
        return f"the restricted mean time without {event}, up to {time}"

    def axis_label(self) -> str:
        name = self.plan.scale_name(self.study).capitalize()
        name = "RMST difference" if self.plan.measure == "rmst" else name
        name = name if len(self.estimand.contrast.arms) == 2 else name.split()[0]
        time = self.plan.label.time(self.study.outcome, self.horizon)
        return f"{name} at {shortened([time], 26)[0]}"

    def with_models(self, models: Models) -> Self:
        return replace(self, models=models, plan=models.plan, parent=self)

    def why_unusable(self, control: str, recorded: Mask) -> str | None:
        reason = super().why_unusable(control, recorded)
        if reason or control not in self.study.negative_control_status:
            return reason
        time, causes = self._censored_at_death(control)
        events = np.count_nonzero(recorded & (causes == EVENT) & (time <= self.horizon))
        if events < FEW_TO_MODEL:
            return f"it has only {events} event(s) by the horizon, and {FEW_TO_MODEL} are needed"
        return self._why_not_followed(time, causes, recorded)

    def compare_control(self, control: str, response: str) -> Evidence:
        """A negative control with a time is compared by its risk, whatever the study's measure."""
        if control not in self.study.negative_control_status:
            return super().compare_control(control, response)
        return self._compare_times(*self._censored_at_death(control), response)

    def compare_counts(self, controls: Sequence[str]) -> dict[str, Evidence]:
        """The time of a row's k-th event among the timed controls is one more timed control.

        It is censored when any of them is, so the censoring model allows for a treatment that
        changes the length of follow-up.
        """
        timed = [name for name in controls if name in self.study.negative_control_status]
        if len(timed) < 2:
            return {}
        times, causes = map(np.array, zip(*map(self._censored_at_death, timed), strict=True))
        lost = np.where(causes == EVENT, np.inf, times).min(axis=0)
        found = {}
        for k, time in enumerate(np.sort(np.where(causes == EVENT, times, np.inf), axis=0), 1):
            ended = np.minimum(time, lost), np.where(time <= lost, float(EVENT), CENSORED)
            events = np.count_nonzero((self.w > 0) & (time <= np.minimum(lost, self.horizon)))
            if (
                k > _MOST_EVENTS
                or events < _FEW_JOINT
                or self._why_not_followed(*ended, self.w > 0)
            ):
                break
            name = f"at least {k} of the timed controls"
            found[name] = self._compare_times(*ended, name)
        return found

    def _compare_times(self, time: Floats, causes: Floats, response: str) -> Evidence:
        grid = Grid(time, causes, self.horizon)
        follow_up = FollowUp(self.models, grid, self.w, Names(response, f" of {response}"))
        measure = Measure(follow_up, "risk")
        plan, weightings = replace(self.plan.for_tests, measure="risk"), self._tested_weightings
        bounds = survival_bounds(weightings, measure, Contrast(), plan)
        known = self.w * measure.known * measure.censoring_weights
        floor = pooled_null_se(
            measure.observed, [known], arm_sizes(KnownRows(weightings[0], measure))
        )
        comparison = Comparison(bounds, least_error=floor, rare=floor > 0)
        ratio = self._apparent_ratio(bounds)
        return Evidence(comparison, follow_up.checks, bounds.notes(), ratio, measure.observed)

    def _censored_at_death(self, control: str) -> tuple[Floats, Floats]:
        """A treatment that delays death leaves more time for any other event to occur.

        Its cumulative incidence is then not null, so a competing event counts as censoring.
        """
        time, causes = self.study.controls[control], self.study.causes(control)
        return np.nan_to_num(time), np.where(causes == EVENT, float(EVENT), CENSORED)

    def _why_not_followed(self, time: Floats, causes: Floats, rows: Mask) -> str | None:
        t = self.study.t
        arms = {"the treated arm": rows & (t == 1), "the untreated arm": rows & (t == 0)}
        return why_not_followed(time, causes, arms, self.horizon)


def grid_of(study: Study) -> Grid:
    assert study.horizon is not None
    return Grid(study.y, study.causes(), study.horizon)
