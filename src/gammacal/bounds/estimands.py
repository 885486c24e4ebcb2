"""What is estimated: a contrast of the two arms' means, in some population."""

from dataclasses import dataclass

import numpy as np

from gammacal.errors import check_choice
from gammacal.numerics.compiled import Floats

_LEAST_RISK = 1e-10


@dataclass(frozen=True)
class Estimand:
    """``population`` is the arm that is averaged over, or None for everyone.

    With ``covariates_only``, the population has that arm's covariates but not its hidden traits.
    The estimand is then E[CATE(X) | T], and neither arm's mean is simply observed.
    """

    name: str
    label: str
    arms: tuple[int, ...]
    population: int | None = None
    covariates_only: bool = False

    @property
    def bounded_arms(self) -> tuple[int, ...]:
        """The arms whose mean in the population is not simply observed."""
        return tuple(arm for arm in self.arms if self.covariates_only or arm != self.population)

    def members(self, t: Floats) -> Floats:
        return np.ones(len(t)) if self.population is None else 1.0 * (t == self.population)

    def contrast(self, means: Floats, scale: str = "difference") -> Floats:
        """Turn bounds on the means, shaped (..., arm, side), into the effect's (..., side)."""
        if len(self.arms) == 1:
            return means[..., self.arms[0], :]
        treated, control = means[..., 1, :], means[..., 0, ::-1]
        if scale == "difference":
            return treated - control
        # A risk can be estimated just below zero, or as rounding error just above it.
        treated, control = (np.where(risk < _LEAST_RISK, 0, risk) for risk in (treated, control))
        return treated / np.maximum(control, np.finfo(float).tiny ** 0.5)


_ESTIMANDS = {
    estimand.name: estimand
    for estimand in (
        Estimand("ate", "average treatment effect", (0, 1)),
        Estimand("att", "average effect on the treated", (0, 1), 1),
        Estimand("atc", "average effect on the untreated", (0, 1), 0),
        Estimand("mean_treated", "mean outcome under treatment", (1,)),
        Estimand("mean_control", "mean outcome without treatment", (0,)),
    )
}


def find_estimand(name: str, *, effects_only: bool = False) -> Estimand:
    names = [key for key, value in _ESTIMANDS.items() if len(value.arms) > effects_only]
    check_choice("estimand", name, names)
    return _ESTIMANDS[name]
