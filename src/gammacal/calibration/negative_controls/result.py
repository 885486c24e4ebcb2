"""A lower bound on Γ from negative control outcomes (Algorithm 3 of Baitairian et al.)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gammacal.bounds.interface import SIGNS, Comparison, Fit
from gammacal.calibration.inversion import JointTest, check_resamples, first_accepted
from gammacal.calibration.lower_bound import LowerBound, exhausted_notes
from gammacal.calibration.negative_controls.comparison import compare_controls
from gammacal.errors import warn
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
    _comparisons: Mapping[str, Comparison] = field(repr=False)
    _own_gammas: tuple[float, ...] | None = field(repr=False)

    @property
    def skipped(self) -> Mapping[str, str]:
        return MappingProxyType(self._skipped)

    def to_frame(self) -> pd.DataFrame:
        """Return control, n (rows recorded), estimate (at Γ = 1) and gamma (its critical value).

        For the simultaneous bound, each control is held to the threshold of the joint test.
        For a dose, the estimate is the largest departure of the control's curve from its mean.
        """
        controls = self._study.controls
        return pd.DataFrame(
            {
                "control": list(self._comparisons),
                "n": [np.count_nonzero(~np.isnan(controls[name])) for name in self._comparisons],
                "estimate": [control.departure() for control in self._comparisons.values()],
                "gamma": self._own_gammas or self._joint_gammas,
            }
        )

    def summary(self) -> str:
        count = len(self._comparisons)
        source = "the negative control" if count == 1 else f"the {count} negative controls"
        sentences = [self._finding(source)]
        if self.gamma > 1 and count > 1:
            table = self.to_frame()
            sentences.append(
                f"The lower bound comes from {table['control'][table['gamma'].idxmax()]}."
            )
        if self.alpha is None:
            sentences.append("This version has no confidence level, and can exceed the true Γ.")
        return " ".join(filter(None, [*sentences, self._model_choice, *self.notes]))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        from gammacal.plotting.calibration import plot_gammas
        from gammacal.plotting.style import PURPLE

        table = self.to_frame().sort_values("gamma", ascending=False, kind="stable")
        return plot_gammas(table["control"], table["gamma"], ax, colour=PURPLE)

    @cached_property
    def _joint_gammas(self) -> tuple[float, ...]:
        test = self._test
        assert test is not None and self.alpha is not None
        threshold = test.threshold(self.gamma, self.alpha)

        def margin(comparison: Comparison, gamma: float) -> float:
            return test.statistics(comparison, gamma).max() - threshold

        gammas = [first_accepted(partial(margin, part), self._grid)[0] for part in test.comparisons]
        # The largest is the bound itself, up to the search's tolerance.
        return tuple(
            self.gamma if gamma == max(gammas) else min(gamma, self.gamma) for gamma in gammas
        )


def control_bound(
    fit: Fit, interval: str = "simultaneous", grid: Floats | None = None
) -> ControlBound:
    """Find the least Γ at which the bounds of every negative control reach no effect."""
    study, alpha = fit.study, fit.options.alpha
    if not study.negative_controls:
        raise ValueError("the study has no negative controls; give Study negative_controls=[...]")
    if interval != "pei":
        check_resamples(fit.options.n_boot)

    comparisons, skipped, notes = compare_controls(fit)
    causes = [f"{name!r} cannot be used: {reason}" for name, reason in skipped.items()]
    if not comparisons:
        raise ValueError(f"no negative control is usable; {'; '.join(causes)}")
    notes += [f"The negative control {cause}." for cause in causes]
    notes += _missing_notes(study, comparisons)

    test, own_gammas = None, None
    if interval == "simultaneous":
        test = JointTest(list(comparisons.values()))
        gamma, exhausted = test.lower_bound(alpha, grid)
    else:
        searches = [
            first_accepted(partial(_outside, comparison, interval, alpha), grid)
            for comparison in comparisons.values()
        ]
        gamma, exhausted = max(searches)
        own_gammas = tuple(value for value, _ in searches)
    notes += exhausted_notes(exhausted, gamma)
    return ControlBound(
        gamma=gamma,
        alpha=alpha if test else None,
        grid_exhausted=exhausted,
        notes=tuple(map(warn, dict.fromkeys(notes))),
        interval=interval,
        _study=study,
        _model_choice=fit.models.choice(),
        _test=test,
        _skipped=skipped,
        _comparisons=comparisons,
        _grid=grid,
        _own_gammas=own_gammas,
    )


def _outside(comparison: Comparison, interval: str, alpha: float, gamma: float) -> float:
    """How far no effect lies outside one control's interval."""
    if interval == "pei":
        return comparison.excess(gamma).max()
    return ((comparison.reference - comparison.bounds.limits(gamma, alpha)) * SIGNS).max()


def _missing_notes(study: Study, used: Mapping[str, object]) -> list[str]:
    gaps = {name: int(np.isnan(values).sum()) for name, values in study.controls.items()}
    counts = ", ".join(f"{name!r}: {gaps[name]:,}" for name in used if gaps[name])
    if not counts:
        return []
    return [f"Rows where a negative control is missing are left out for that one only ({counts})."]
