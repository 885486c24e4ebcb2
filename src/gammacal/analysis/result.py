"""The result of an analysis, and the ways to keep it."""

import os
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from gammacal.files.writing import check_report_path, write_files
from gammacal.reporting import sentences
from gammacal.reporting.exports import figure_file, table_files
from gammacal.reporting.findings import Findings
from gammacal.reporting.record import to_record
from gammacal.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Findings, Result):
    """A sensitivity curve, its critical value, and every calibration of Γ that the data allow.

    Attributes
    ----------
    curve : SensitivityCurve, SurvivalCurve or DoseResponse
    critical_value, critical_value_ci : float
        Where the bounds, and their confidence interval, reach the null value. The second is None
        without confidence intervals.
    critical_value_by_repeat : tuple of float
        What each random split would give alone.
    study, trial : Study
        As given.
    conclusion : str
        What the evidence shows, such as "trial_contradicts" or "null_may_hide_effect". The summary
        opens with it in words, and :ref:`conclusions` lists them all.
    calibrated_gamma : float or None
        The lower confidence bound on Γ behind the conclusion: from the trial and the joint bound.
    trial_bound, joint_bound, control_bound, benchmark, partial_r2, e_value
        The result of each method, or None if it was not run. The joint bound takes the negative
        controls together, and ``control_bound`` one at a time. A dose has only the second.
    control_effects : ControlEffects or None
        The forest plot of the negative controls, and their empirical calibration.
    by_subgroup : SubgroupEffects or None
        With ``by``, the table and the forest plot of the subgroups.
    verdict : str
        The paper's simpler comparison, of ``lower_bound`` with the critical value:
        "assumption_fails", "not_robust", "no_finding", "never_overturned" or "open".
    lower_bound : float or None
        The verdict's lower confidence bound on Γ, from the trial and ``control_bound``. With both,
        it comes from ``combined_bound``.
    diagnostics
        The tables ``sizes``, ``overlap`` and ``balance``.
    steps : tuple
        The ``method``, ``name``, ``status`` and ``reason`` of each branch of the decision tree.
    settings
        The arguments, with every default settled.
    notes : tuple of str
        Every warning, from reading the file onwards.
    """

    def to_frame(self) -> pd.DataFrame:
        """Return the values of Γ behind the verdict, and the benchmarks: quantity and gamma."""
        rows = {
            "critical value": self.critical_value,
            "critical value of the confidence interval": self.critical_value_ci,
            "lower bound from the trial": self.trial_bound and self.trial_bound.gamma,
            "lower bound from negative controls": self.control_bound and self.control_bound.gamma,
            "combined lower bound": self.combined_bound and self.combined_bound.gamma,
            "lowest benchmark": self.benchmark and self.benchmark.gamma_low,
            "highest benchmark": self.benchmark and self.benchmark.gamma,
        }
        found = [row for row in rows.items() if row[1] is not None]
        return pd.DataFrame(found, columns=["quantity", "gamma"])

    def summary(self) -> str:
        return sentences.summary(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the sensitivity curve, and under it every calibration on the same Γ axis."""
        from gammacal.reporting.figures import plot_overview

        return plot_overview(self, ax)

    def to_dict(self) -> dict[str, Any]:
        """Return the results, ready for ``json.dump``. Infinity is the text "Infinity"."""
        return to_record(self)

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write a self-contained report to ``path``, which must end in .html."""
        from gammacal.reporting.page import render

        destination = check_report_path(path)
        write_files({destination: render(self)})

    def save_figure(self, path: str | os.PathLike[str]) -> None:
        """Write the figure of ``plot`` as an .svg or a .pdf file, in which text stays text."""
        destination = check_report_path(path, "figure")
        write_files({destination: figure_file(self, destination.suffix)})

    def save_tables(self, folder: str | os.PathLike[str]) -> None:
        """Write each table into ``folder``, as a CSV file such as gammacal_bounds.csv."""
        files = table_files(self).items()
        write_files({check_report_path(Path(folder, name), "table"): text for name, text in files})

    def __repr__(self) -> str:
        return "\n".join(textwrap.fill(line, 88) for line in self.summary().splitlines())

    def _repr_html_(self) -> str:
        return super()._repr_html_().replace("<p>", '<p style="white-space: pre-line">', 1)
