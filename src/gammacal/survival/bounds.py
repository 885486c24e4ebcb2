"""Sharp, doubly robust bounds on a risk or a restricted mean survival time."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from gammacal.bounds.dvds import DoublyValidBounds
from gammacal.bounds.estimands import Estimand
from gammacal.bounds.rare_events import Risks
from gammacal.bounds.scores import population_score
from gammacal.bounds.weighting import Weighting
from gammacal.nuisance.outcome import Outcome, OutcomeModel
from gammacal.numerics.compiled import Floats
from gammacal.survival.measure import Measure


@dataclass(frozen=True)
class _InUnits(Estimand):
    """The arms' means are shares of a ``unit``."""

    unit: float = 1.0

    def contrast(self, means: Floats, scale: str = "difference") -> Floats:
        return super().contrast(means, scale) * self.unit


class KnownRows:
    """The rows whose outcome is known, weighted to stand for the censored too.

    They show how many events an arm really has, which the stand-ins do not.
    """

    def __init__(self, weighting: Weighting, measure: Measure) -> None:
        self._weighting, self._known = weighting, [measure.known[rows] for rows in weighting.rows]
        self.rows = [rows[measure.known[rows]] for rows in weighting.rows]
        self._censoring = [measure.censoring_weights[rows] for rows in self.rows]

    def arm_weights(self, arm: int) -> Floats:
        return self._weighting.arm_weights(arm)[self._known[arm]] * self._censoring[arm]

    def observed_weights(self, arm: int) -> Floats:
        return self._weighting.observed_weights(arm)[self._known[arm]] * self._censoring[arm]


class SurvivalBounds(DoublyValidBounds):
    """The doubly valid bounds of a binary outcome, with scores that allow for censoring."""

    def __init__(
        self, weightings: Sequence[Weighting], measure: Measure, *, scale: str = "difference"
    ) -> None:
        self.outcome = Outcome(measure.follow_up.design, measure.observed, True)
        super().__init__(weightings, self.outcome, scale=scale)
        self.measure, self.known_rows = measure, KnownRows(weightings[0], measure)
        self.estimand = _InUnits(**asdict(self.estimand), unit=measure.unit)
        self._risks = Risks(self.known_rows, measure.observed)
        if measure.name == "rmst":  # An area changes smoothly with Γ.
            self.rungs = ()

    def arm_bounds(self, gamma: float) -> Floats:
        """Bounds on each arm's risk, or share of the time, shaped (arm, side)."""
        return self._averaged(gamma)

    def notes(self) -> list[str]:
        return list(self.measure.notes())

    def _fit_outcomes(self, outcome: Outcome) -> dict[tuple[int, int], OutcomeModel]:
        return {}  # The measure has its own models.

    def _score(self, gamma: float, repeat: int, arm: int, sign: int) -> Floats:
        measure, weighting = self.measure, self.weightings[repeat]
        rows, stand_in = weighting.rows[arm], measure.stand_in(repeat, arm)
        if arm not in self.estimand.bounded_arms:
            return np.where(self._members > 0, stand_in, 0.0)
        expected, correction = measure.worst_case(repeat, arm, gamma, sign)
        mean = measure.mean(repeat, arm)
        return population_score(weighting, arm, stand_in[rows], mean, expected, correction[rows])
