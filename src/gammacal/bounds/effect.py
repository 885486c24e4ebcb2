"""The effect of a binary treatment, as a contrast of the bounds on its two arms' means."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import product

import numpy as np

from gammacal.bounds.interface import BINARY_RUNGS, SIGNS, Bounds
from gammacal.bounds.rare_events import Risks
from gammacal.bounds.scores import arm_score
from gammacal.bounds.studentised import Studentised
from gammacal.bounds.weighting import Weighting
from gammacal.nuisance.outcome import Outcome, OutcomeModel
from gammacal.numerics.compiled import Floats
from gammacal.numerics.search import GAMMA_LIMIT

_VERY_SKEWED = 3


def as_key(gamma: float) -> float:
    return float(min(gamma, GAMMA_LIMIT))


def new_among(gammas: Iterable[float], known: Iterable[float]) -> list[float]:
    return sorted(set(map(as_key, gammas)).difference(known))


class EffectBounds(Bounds):
    """A subclass bounds each arm's mean, with one of the ``weightings`` for each repeat."""

    def __init__(self, weightings: Sequence[Weighting], outcome: Outcome, scale: str) -> None:
        self.weightings, self.y, self.scale = weightings, outcome.y, scale
        self.estimand, self.options = weightings[0].estimand, weightings[0].options
        first = weightings[0]
        self.bootstrap, self.rungs = first.bootstrap, BINARY_RUNGS if outcome.binary else ()
        self.flexible = outcome.design.flexible
        self._members, self._share = first.members, first.share
        self._risks = Risks(first, self.y) if outcome.binary else None

    @abstractmethod
    def arm_means(self, gamma: float, repeat: int) -> Floats:
        """Bounds on each arm's mean, shaped (arm, side)."""

    @abstractmethod
    def arm_changes(self, gamma: float) -> Floats:
        """How those move in each resample, shaped (resample, arm, side)."""

    @abstractmethod
    def outcome_model(self, repeat: int, arm: int) -> OutcomeModel:
        """The model of a bounded arm's outcome."""

    def estimate(self, gamma: float, repeat: int | None = None) -> Floats:
        return self.estimand.contrast(self._averaged(gamma, repeat), self.scale)[None]

    def draws(self, gamma: float) -> Floats:
        means = self.arm_changes(gamma) + self._averaged(gamma)
        means = np.clip(means, 0, 1) if self._risks else means
        return self.estimand.contrast(means, self.scale)[:, None]

    def influence(self, gamma: float) -> Floats:
        """From the first repeat's doubly valid scores. For a ratio it is of the logarithm."""
        scores = np.zeros((2, 2, len(self.y)))
        for arm, side in product(self.estimand.arms, (0, 1)):
            scores[arm, side] = self._score(as_key(gamma), 0, arm, SIGNS[side])
        return self._influence(scores)[None]

    def limits(self, gamma: float, alpha: float) -> Floats:
        """The method's usual interval, widened where that is known to cover too seldom."""
        candidates = [self._usual_limits(gamma, alpha)]
        if self.studentised.is_needed:
            candidates.append(self._beyond(gamma, self.studentised.margins(gamma, alpha)))
        if self._risks and self._risks.has_few_events(arms := self.estimand.arms):
            means = self._averaged(gamma)
            means = self._risks.exact_limits(means, as_key(gamma), alpha, both=len(arms) == 2)
            candidates.append(self.estimand.contrast(means, self.scale)[None])
        limits = np.max(np.multiply(candidates, SIGNS), axis=0) * SIGNS
        if self._risks:
            return np.clip(limits, *self.estimand.contrast(np.array([[0.0, 1]] * 2), self.scale))
        return limits

    @cached_property
    def studentised(self) -> Studentised:
        return Studentised(self.influence, self.bootstrap, flexible=self.flexible)

    def widenings(self) -> list[str]:
        """Name the other intervals that ``limits`` is widened to hold."""
        has_few_events = self._risks and self._risks.has_few_events(self.estimand.arms)
        used = {
            "those of a studentised bootstrap": self.studentised.is_needed,
            "those from exact binomial limits": has_few_events,
        }
        return [name for name, is_used in used.items() if is_used]

    def skew_notes(self) -> list[str]:
        """No known interval keeps its level when a few huge outcomes set the variance."""
        if self._risks or not self.options.n_boot or not self.studentised.is_unsteady:
            return []
        for arm in self.estimand.arms:
            rows = self.weightings[0].rows[arm]
            errors = self.y[rows]
            if arm in self.estimand.bounded_arms:
                errors = errors - self.outcome_model(0, arm).mean[rows]
            errors = (errors - errors.mean()) / (np.ptp(errors) or 1.0)
            if abs(np.mean(errors**3)) > _VERY_SKEWED * np.mean(errors**2) ** 1.5:
                return [
                    "The outcome is so skewed that a few rows set its variance. The confidence "
                    "intervals are widened for that, but can still cover less often than they "
                    "claim, above all at a large Γ. Cap the outcome at a value fixed in advance, "
                    "or analyse its logarithm, if that still answers your question."
                ]
        return []

    def _usual_limits(self, gamma: float, alpha: float) -> Floats:
        return super().limits(gamma, alpha)

    def _beyond(self, gamma: float, margins: Floats) -> Floats:
        """The estimate, moved outwards by margins on the scale of the influence values."""
        if self.scale == "difference":
            return self.estimate(gamma) + margins * SIGNS
        return self.estimate(gamma) * np.exp(np.clip(margins * SIGNS, -300, 300))

    def _averaged(self, gamma: float, repeat: int | None = None) -> Floats:
        repeats = range(len(self.weightings)) if repeat is None else [repeat]
        means = np.mean([self.arm_means(gamma, split) for split in repeats], axis=0)
        return self._risks.possible(means, as_key(gamma)) if self._risks else means

    def _score(self, gamma: float, repeat: int, arm: int, sign: int) -> Floats:
        if arm not in self.estimand.bounded_arms:
            return self.y * self._members
        model = self.outcome_model(repeat, arm)
        return arm_score(self.weightings[repeat], model, arm, gamma, sign)

    def _influence(self, scores: Floats) -> Floats:
        """From the arms' scores, shaped (arm, side, row), to the effect's (side, row)."""
        means = (scores @ self._share)[..., None]
        centred = scores - means * self._members
        if self.scale == "ratio":  # The delta method.
            centred /= np.maximum(means, 1e-100)
        return self.estimand.contrast(centred.transpose(2, 0, 1)).T * self._share
