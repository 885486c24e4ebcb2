"""The negative controls' lower bound on Γ, as a result. The algorithm is in ``methods/``."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gammacal.bounds.fit import Compared, Fit
from gammacal.calibration.lower_bound import LowerBound, exhausted_notes
from gammacal.calibration.negative_controls.comparison import compare_controls
from gammacal.inference.bounds import Comparison
from gammacal.inference.joint_test import check_resamples
from gammacal.methods import negative_controls
from gammacal.notes import Note, Weight, publish
from gammacal.numerics.compiled import Floats
from gammacal.study.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class ControlBound(LowerBound):
    """The least confounding strength that explains away every negative control's association.

    Attributes
    ----------
    gamma : float
        The lower bound.
    upper_limit : float or None
        How much this evidence could have shown: an upper confidence limit for its own critical
        value. It is not an upper bound on Γ. With k times the patients and no bias, it would
        fall to about its power 1/√k.
    interval : str
        As given to ``nco_lower_bound``.
    alpha : float or None
        One minus the confidence level; None for the paper's versions, which have no level.
    skipped : mapping
        The reason for each control that could not be used.
    grid_exhausted : bool
        Whether every value in ``gammas`` was too small. ``gamma`` is then the largest of them.
    notes : tuple of str
        The warnings given.
    """

    _source = "negative controls"

    interval: str
    _skipped: dict[str, str] = field(repr=False)
    _own_gammas: list[float] = field(repr=False)
    _ratios: dict[str, float] = field(repr=False)

    @property
    def skipped(self) -> Mapping[str, str]:
        return MappingProxyType(self._skipped)

    def to_frame(self) -> pd.DataFrame:
        """Return control, n (rows recorded), estimate (at Γ = 1) and gamma (its critical value).

        For the simultaneous bound, each control is held to the threshold of them all.
        For a dose, the estimate is the largest departure of the control's curve from its mean.
        Otherwise it is a difference, and a ratio scale adds the column ratio. That is NaN for a
        control that is no event, or that has no time for a hazard ratio.
        """
        controls = self._study.controls
        table = pd.DataFrame(
            {
                "control": list(self._comparisons),
                "n": [np.count_nonzero(~np.isnan(controls[name])) for name in self._comparisons],
                "estimate": list(map(_departure, self._comparisons.values())),
                "gamma": self._own_gammas or self._simultaneous_gammas,
            }
        )
        return table.assign(ratio=table["control"].map(self._ratios)) if self._ratios else table

    def summary(self) -> str:
        count = len(self._comparisons)
        source = "the negative control" if count == 1 else f"the {count} negative controls"
        sentences = [self._finding(source), self._origin()]
        if self.alpha is None:
            sentences.append("This version has no confidence level, and can exceed the true Γ.")
        return " ".join(filter(None, [*sentences, self._model_choice, *self.notes]))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        from gammacal.plotting.calibration import plot_gammas
        from gammacal.plotting.style import PURPLE

        table = self.to_frame().sort_values("gamma", ascending=False, kind="stable")
        return plot_gammas(table["control"], table["gamma"], ax, colour=PURPLE)

    def _origin(self, label: Callable[[str], str] = str) -> str:
        if self.gamma == 1 or len(self._comparisons) == 1:
            return ""
        table = self.to_frame()
        return f"The lower bound comes from {label(table['control'][table['gamma'].idxmax()])}."

    @cached_property
    def _simultaneous_gammas(self) -> tuple[float, ...]:
        assert self.alpha is not None
        controls = list(self._comparisons.values())
        return tuple(
            negative_controls.bound_from_each(controls, self.gamma, self.alpha, self._grid)
        )


def check_controls(study: Study, n_boot: int, interval: str = "simultaneous") -> None:
    if not study.negative_controls:
        raise ValueError("the study has no negative controls; give Study negative_controls=[...]")
    if interval != "pei":
        check_resamples(n_boot)


def control_bound(
    fit: Fit,
    interval: str = "simultaneous",
    grid: Floats | None = None,
    compared: Compared | None = None,
) -> ControlBound:
    """Find the least Γ at which the bounds of every negative control reach no effect."""
    study, alpha = fit.study, fit.plan.alpha
    comparisons, checks, doubts, skipped, _, ratios, *_ = compared or compare_controls(fit)
    notes, causes = (
        list(doubts),
        [f"{name!r} cannot be used: {reason}" for name, reason in skipped.items()],
    )
    if not comparisons:
        raise ValueError(f"no negative control is usable; {'; '.join(causes)}")
    notes += [
        Note("unusable_control", Weight.CALIBRATION, f"The negative control {cause}.")
        for cause in causes
    ]
    notes += _missing_notes(study, comparisons)

    controls, at_level, own_gammas = list(comparisons.values()), None, list[float]()
    if interval == "simultaneous":
        at_level = partial(negative_controls.simultaneous_bound, controls)
        gamma, exhausted = at_level(alpha, grid)
    else:
        ci_alpha = alpha if interval == "ci" else None
        (gamma, exhausted), own_gammas = negative_controls.paper_bound(controls, grid, ci_alpha)
    return ControlBound(
        gamma=gamma,
        alpha=alpha if at_level else None,
        grid_exhausted=exhausted,
        notes=publish(notes + exhausted_notes(exhausted, gamma)),
        interval=interval,
        _study=study,
        _model_choice=fit.models.choice(checks),
        _checks=checks,
        _at_level=at_level,
        _skipped=dict(skipped),
        _comparisons=comparisons,
        _grid=grid,
        _own_gammas=own_gammas,
        _ratios=dict(ratios),
    )


def _departure(control: Comparison) -> float:
    """The estimate at Γ = 1 minus no effect, at the point where they differ most."""
    differences = control.bounds.estimate(1.0)[:, 0] - control.reference
    return float(differences[np.abs(differences).argmax()])


def _missing_notes(study: Study, used: Mapping[str, object]) -> list[Note]:
    gaps = {name: int(np.isnan(values).sum()) for name, values in study.controls.items()}
    counts = ", ".join(f"{name!r}: {gaps[name]:,}" for name in used if gaps[name])
    if not counts:
        return []
    text = f"Rows where a negative control is missing are left out for that one only ({counts})."
    text += " So are the sets that this leaves with one arm." * bool(study.matched)
    return [Note("missing_controls", Weight.REMARK, text)]
