"""What every kind of study supplies. The curve and the calibrations ask for nothing else."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from gammacal.bounds.studentised import Studentised
from gammacal.nuisance.models import Models
from gammacal.nuisance.treatment_scores import LogOdds
from gammacal.numerics.compiled import Floats, Mask
from gammacal.numerics.resampling import Bootstrap, in_errors, spread
from gammacal.numerics.search import first_crossing

SIGNS = (-1, 1)  # of the lower and the upper bound: a lower bound is minus an upper bound of -Y
# A binary outcome's quantile jumps from 0 to 1 row by row as Γ grows, and its bounds with it.
BINARY_RUNGS = (1.1, 1.25, 1.5, 1.75, 2, 2.5, 3, 4, 4.5, 5, 7, 10, 15, 25, 50, 100, 1e3, 1e4)


class Bounds(ABC):
    """Bounds at any Γ, with their sampling variation.

    An interval is shaped (point, side). The effect of a binary treatment has one point, and a
    dose-response curve has one for each dose. The sides are the lower and the upper end.
    """

    bootstrap: Bootstrap
    flexible = False  # whether the models have added terms or a penalty
    # Values of Γ at which every table and search looks, if the estimate can dip as Γ grows.
    rungs: tuple[float, ...] = ()

    @abstractmethod
    def estimate(self, gamma: float, repeat: int | None = None) -> Floats:
        """The point-estimate interval: of one repeat of the cross-fitting, or their average."""

    @abstractmethod
    def draws(self, gamma: float) -> Floats:
        """The same in each resample, on a new first axis; NaN where a resample gives none."""

    @abstractmethod
    def influence(self, gamma: float) -> Floats:
        """Each row's part in the estimate's error, to first order, shaped (point, side, row)."""

    def limits(self, gamma: float, alpha: float) -> Floats:
        """The confidence interval. By default it is that of the percentile bootstrap."""
        draws = self.draws(gamma) * SIGNS
        quantile = np.nanquantile if np.isnan(draws).any() else np.quantile  # The first is slow.
        return quantile(draws, 1 - alpha / 2, axis=0) * SIGNS

    def band(self, gamma: float, alpha: float) -> Floats:
        """Confidence intervals that hold at all the points at once.

        Each is stretched by the factor by which the largest standardised error passes a normal one.
        """
        limits, estimate = self.limits(gamma, alpha), self.estimate(gamma)
        if len(limits) == 1:
            return limits
        draws = self.draws(gamma)
        errors = in_errors(np.nanmean(draws, axis=0) - draws, spread(draws)) * SIGNS
        largest = np.nanquantile(np.fmax.reduce(errors, axis=1), 1 - alpha / 2, axis=0)
        return estimate + (limits - estimate) * np.maximum(largest / ndtri(1 - alpha / 2), 1)

    def precompute(self, gammas: Iterable[float]) -> None:  # noqa: B027
        """Prepare several values of Γ at once, where that is quicker than one by one."""

    def notes(self) -> list[str]:
        """Any doubts about the estimate or its confidence interval."""
        return []

    def critical_value(
        self, null: float, alpha: float | None = None, repeat: int | None = None
    ) -> float:
        """The first Γ whose intervals all hold ``null``: its confidence band, given ``alpha``."""

        def excess(gamma: float) -> float:
            ends = self.estimate(gamma, repeat) if alpha is None else self.band(gamma, alpha)
            return ((null - ends) * SIGNS).max()

        return first_crossing(excess, rungs=self.rungs)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Bounds, set against a reference value that they must contain if Γ is large enough.

    An excess is how far the reference lies beyond each end: positive is outside. The reference's
    draws share the bounds' resamples. No standard error is taken below ``least_error``. A
    reference from another sample brings its influence values, for the rows of both, and the
    bootstrap of both. ``rare`` says that the outcome is an event which few rows have.
    """

    bounds: Bounds
    reference: float = 0.0
    reference_draws: Floats | float = 0.0
    least_error: Floats | float = 0.0
    joint: tuple[Floats, Bootstrap] | None = None
    rare: bool = False

    @cached_property
    def studentised(self) -> Studentised | None:
        """The excesses' studentised bootstrap, where it is needed."""
        bootstrap = self.joint[1] if self.joint else self.bounds.bootstrap
        if np.any(self.least_error) and not bootstrap.has_clusters:
            return None  # The floor already guards against too few events.
        studentised = Studentised(self._influence, bootstrap, flexible=self.bounds.flexible)
        return studentised if studentised.is_needed else None

    def _influence(self, gamma: float) -> Floats:
        own = self.bounds.influence(gamma)
        reference = self.joint[0] if self.joint else np.zeros(own.shape[-1])
        own = np.pad(own, ((0, 0), (0, 0), (0, len(reference) - own.shape[-1])))
        return (reference - own) * np.reshape(SIGNS, (2, 1))

    def excess(self, gamma: float) -> Floats:
        return (self.reference - self.bounds.estimate(gamma)) * SIGNS

    def excess_draws(self, gamma: float) -> Floats:
        return (np.reshape(self.reference_draws, (-1, 1, 1)) - self.bounds.draws(gamma)) * SIGNS

    def departure(self) -> float:
        """The estimate at Γ = 1 minus the reference, at the point where they differ most."""
        differences = self.bounds.estimate(1.0)[:, 0] - self.reference
        return float(differences[np.abs(differences).argmax()])


class Fit(ABC):
    """One kind of study, with its model of the treatment fitted to all rows or to some."""

    def __init__(self, models: Models, rows: Mask | None = None) -> None:
        self.models, self.study, self.options = models, models.study, models.options
        self.w = models.weights(rows)

    @property
    @abstractmethod
    def bounds(self) -> Bounds:
        """The bounds for the study's own outcome."""

    @property
    @abstractmethod
    def no_effect(self) -> float | None:
        """The value that the bounds hold if the treatment does nothing, if there is one."""

    @abstractmethod
    def notes(self) -> list[str]:
        """Any doubts about the treatment's model and its weights."""

    @abstractmethod
    def on_rows(self, rows: Mask) -> "Fit":
        """The same, fitted to some of the rows."""

    @abstractmethod
    def with_models(self, models: Models) -> "Fit":
        """The same question, put to other models of the same rows."""

    @abstractmethod
    def compare_with_no_effect(self, response: str, values: Floats) -> Comparison:
        """The bounds for another outcome, against no effect. ``response`` names it in notes."""

    @abstractmethod
    def treatment_scores(self, *, cross_fit: bool) -> LogOdds:
        """The treatment's model, ready to be refitted without some covariates."""

    def too_few_rows(self, rows: Mask) -> str | None:
        """Say why an outcome that is recorded on these rows cannot be compared, if it cannot."""
        return None

    def why_unusable(self, control: str) -> str | None:
        """Give any reason of this kind's own why a negative control cannot be compared."""
        return None

    def compare_control(self, control: str, response: str) -> Comparison:
        """The bounds for one of the study's negative controls, against no effect."""
        return self.compare_with_no_effect(response, self.study.controls[control])
