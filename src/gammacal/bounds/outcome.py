"""An outcome's models in each arm and split, and the doubly valid scores that they give."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from gammacal.bounds.rare_events import Risks
from gammacal.bounds.weighting import Weighting
from gammacal.inference.bounds import BINARY_RUNGS
from gammacal.methods import dvds, qb
from gammacal.notes import Note
from gammacal.nuisance.outcome import Outcome, OutcomeModel, fit_outcome
from gammacal.numerics.compiled import Floats
from gammacal.numerics.parallel import run
from gammacal.plan import Plan

_FEW_ROWS = 15_000  # under which threads only slow a regression down


class FittedOutcome(ABC):
    """There is one of the ``weightings`` for each repeat. An outcome from 0 to 1 has ``risks``."""

    weightings: Sequence[Weighting]
    notes: list[Note]
    flexible: bool
    risks: Risks | None
    rungs: tuple[float, ...]
    inflation = 1.0  # of the influence values
    highest = 1.0  # of an arm's mean, if it has ``risks``

    @abstractmethod
    def observed(self, repeat: int, arm: int) -> Floats:
        """Y, for the arm's rows."""

    @abstractmethod
    def mean(self, repeat: int, arm: int) -> Floats:
        """μ(X), for every row."""

    @abstractmethod
    def worst_case(self, repeat: int, arm: int, gamma: float, sign: int) -> tuple[Floats, Floats]:
        """κ(X) for every row, and R - κ for the arm's: of the upper bound, or the lower."""

    def person_time(self, gamma: float, repeat: int) -> Floats | float:
        """What turns the bounds on a rate into those on a risk, shaped (arm, side)."""
        return 1.0

    def score(self, repeat: int, arm: int, gamma: float, sign: int) -> Floats:
        """Its weighted sum, over the target's total weight, is the bound."""
        weighting, y = self.weightings[repeat], self.observed(repeat, arm)
        rows, members, estimand = weighting.rows[arm], weighting.members, weighting.estimand
        if arm not in estimand.bounded_arms:
            return dvds.seen_or_modelled(y, np.zeros(len(members)), rows)
        kappa, residuals = self.worst_case(repeat, arm, gamma, sign)
        modelled = dvds.seen_or_modelled(y, kappa, rows)
        modelled = weighting.in_target(arm, modelled, self.mean(repeat, arm), kappa)
        return dvds.score(modelled, weighting.odds(arm), residuals, rows)


class RegressedOutcome(FittedOutcome):
    """An outcome that is seen in every row."""

    def __init__(self, weightings: Sequence[Weighting], outcome: Outcome, plan: Plan) -> None:
        first = weightings[0]
        self.weightings, self.y, self.flexible = weightings, outcome.y, outcome.design.flexible
        self.notes = first.models.notes(outcome.checks)
        self.risks = Risks(first, self.y) if outcome.binary else None
        self.rungs = BINARY_RUNGS if outcome.binary else ()

        def fit(arm: int) -> list[OutcomeModel]:
            splits = first.models.splits[: len(weightings)]
            return fit_outcome(outcome, first.in_arm[arm], first.rows[arm], splits, plan)

        arms = first.estimand.bounded_arms
        in_turn = len(self.y) < _FEW_ROWS and not outcome.design.matrix.is_very_wide
        if plan.outcome_model is not None:  # Many splits make better use of the threads.
            in_turn = len(weightings) > 3
        by_arm = run(fit, arms, 1 if in_turn else plan.n_jobs, "Fitting the outcome")
        self.models = {
            (repeat, arm): fits[repeat]
            for repeat in range(len(weightings))
            for arm, fits in zip(arms, by_arm, strict=True)
        }
        # The folds share the noise of p free coefficients, which no row's influence shows. So the
        # standard error takes the usual correction for degrees of freedom, √(n / (n - p)).
        n, p = sum(map(len, first.rows)), sum(fits[0].free_flags for fits in by_arm)
        self.inflation = (1 - min(p / n, 0.5)) ** -0.5

    def observed(self, repeat: int, arm: int) -> Floats:
        return self.y[self.weightings[repeat].rows[arm]]

    def mean(self, repeat: int, arm: int) -> Floats:
        model = self.models.get((repeat, arm))
        return model.mean if model else np.zeros(len(self.y))

    def worst_case(self, repeat: int, arm: int, gamma: float, sign: int) -> tuple[Floats, Floats]:
        model = self.models[repeat, arm]
        tilted, kappa = sign * self.observed(repeat, arm), sign * model.mean
        if gamma > 1:
            quantile = model.quantile(qb.quantile_level(gamma), sign)
            tilted = dvds.tilted_outcome(tilted, quantile, gamma)
            kappa = model.mean_of_tilted(tilted, gamma, sign)
        return sign * kappa, sign * (tilted - kappa[model.rows])
