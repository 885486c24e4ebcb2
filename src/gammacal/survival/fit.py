"""A study of a time to an event, behind the interface that the core's methods use."""

from functools import cached_property

import numpy as np

from gammacal.bounds.binary import BinaryFit, Estimator
from gammacal.bounds.interface import Comparison
from gammacal.bounds.rare_events import arm_sizes, error_if_unrelated
from gammacal.calibration.negative_controls.comparison import MIN_EVENTS
from gammacal.nuisance.models import OUTCOME, Models
from gammacal.nuisance.outcome import Outcome
from gammacal.numerics.compiled import Floats, Mask
from gammacal.numerics.resampling import Bootstrap
from gammacal.study.follow_up import CENSORED, EVENT, why_not_followed
from gammacal.study.study import Study
from gammacal.survival.bounds import SurvivalBounds
from gammacal.survival.grid import Grid
from gammacal.survival.hazards import FollowUp, Names
from gammacal.survival.measure import Measure


class SurvivalFit(BinaryFit):
    """``measure`` is "risk" or "rmst". A ``parent`` on more covariates lends its grid and terms."""

    def __init__(
        self,
        models: Models,
        estimator: Estimator,
        measure: str,
        rows: Mask | None = None,
        bootstrap: Bootstrap | None = None,
        parent: FollowUp | None = None,
    ) -> None:
        super().__init__(models, estimator, rows, bootstrap)
        self.measure, self._parent = measure, parent
        assert self.study.horizon is not None
        self.horizon = self.study.horizon

    @cached_property
    def follow_up(self) -> FollowUp:
        study, names = self.study, Names(OUTCOME)
        if parent := self._parent:
            design = self.models.plain.with_terms_of(parent.design)
            return FollowUp(self.models, parent.grid, self.w, names, design)
        if reason := self._why_not_followed(study.y, study.causes(), self.w > 0):
            raise ValueError(reason)  # The study is checked as a whole, but a subgroup can fail.
        return FollowUp(self.models, grid_of(study), self.w, names)

    @cached_property
    def bounds(self) -> SurvivalBounds:
        return self.bounds_on(Measure(self.follow_up, self.measure))

    def bounds_on(self, measure: Measure) -> SurvivalBounds:
        return SurvivalBounds(self.weightings, measure, scale=self.estimator.scale)

    def quantity(self) -> str:
        """What is compared between the arms, in words."""
        event = f"{self.study.status} = {self.study.event}"
        time = f"{self.study.outcome} = {self.horizon:g}"
        if self.measure == "risk":
            return f"the risk of {event} by {time}"
        if self.study.competing:  # Time after a competing event is not time survived.
            return f"the mean time not lost to {event}, up to {time}"
        return f"the restricted mean time without {event}, up to {time}"

    def axis_label(self, scale: str) -> str:
        name = "Risk" if self.measure == "risk" else "RMST"
        contrast = f" {scale}" if len(self.estimator.estimand.arms) == 2 else ""
        return f"{name}{contrast} at {self.study.outcome[:20]} = {self.horizon:g}"

    @cached_property
    def outcome(self) -> Outcome:
        return self.bounds.outcome

    def doubly_valid_bounds(self) -> SurvivalBounds:
        return self.bounds

    def on_rows(self, rows: Mask) -> "SurvivalFit":
        return SurvivalFit(self.models, self.estimator, self.measure, rows, self._bootstrap)

    def with_models(self, models: Models) -> "SurvivalFit":
        return SurvivalFit(models, self.estimator, self.measure, self._rows, parent=self.follow_up)

    def why_unusable(self, control: str) -> str | None:
        if control not in self.study.negative_control_status:
            return None
        time, causes = self._censored_at_death(control)
        recorded = ~np.isnan(self.study.controls[control]) & (self.w > 0)
        events = np.count_nonzero(recorded & (causes == EVENT) & (time <= self.horizon))
        if events < MIN_EVENTS:
            return f"it has only {events} event(s) by the horizon, and {MIN_EVENTS} are needed"
        return self._why_not_followed(time, causes, recorded)

    def compare_control(self, control: str, response: str) -> Comparison:
        """A negative control with a time is compared by its risk, whatever the study's measure."""
        if control not in self.study.negative_control_status:
            return super().compare_control(control, response)
        grid = Grid(*self._censored_at_death(control), self.horizon)
        follow_up = FollowUp(self.models, grid, self.w, Names(response, f" of {response}"))
        measure = Measure(follow_up, "risk")
        bounds = SurvivalBounds(self.weightings, measure)
        known = self.w * measure.known * measure.censoring_weights
        floor = error_if_unrelated(measure.observed, [known], arm_sizes(bounds.known_rows))
        return Comparison(bounds, least_error=floor, rare=floor > 0)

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
