"""The report's main figure and its tables, as files for a manuscript."""

import io
from functools import partial

import pandas as pd

from gammacal.reporting.findings import Findings


def figure_file(findings: Findings, suffix: str) -> bytes:
    from gammacal.reporting.figures import drawn, overview_height, plot_overview

    draw = partial(plot_overview, findings, whole_figure=True)
    return drawn(draw, overview_height(findings), suffix.lower().lstrip("."))


def table_files(findings: Findings) -> dict[str, bytes]:
    """By file name. The byte-order mark lets a spreadsheet read Γ and accented names."""
    controls, kind = findings.best_control_bound, findings.presentation
    over_time = kind.over_time or {}
    tables = {
        "bounds": findings.curve.to_frame(),
        "band": kind.band(),
        "bounds_at_calibrated_gamma": findings.calibrated_gamma and findings.calibrated_bounds,
        "subgroups": findings.by_subgroup and findings.by_subgroup.to_frame(),
        "trial": findings.trial_bound and findings.trial_bound.to_frame(),
        "negative_controls": controls and controls.to_frame(),
        "control_effects": findings.control_effects and findings.control_effects.to_frame(),
        "benchmark": findings.benchmark and findings.benchmark.to_frame(),
        "sizes": findings.diagnostics.sizes,
        "balance": findings.diagnostics.balance,
        **{name: over_time.get(name) for name in ("follow_up", "horizons", "risks")},
    }
    return {
        f"gammacal_{name}.csv": _as_csv(table, findings)
        for name, table in tables.items()
        if isinstance(table, pd.DataFrame)
    }


def _as_csv(table: pd.DataFrame, findings: Findings) -> bytes:
    table, file = table.copy(), io.BytesIO()
    for name in {"control", "name", "omitted", "covariate", "variable"}.intersection(table):
        table[name] = table[name].map(findings.label)
    table.map(_as_text).to_csv(file, index=False, encoding="utf-8-sig", lineterminator="\r\n")
    return file.getvalue()


def _as_text(cell: object) -> object:
    """Put an apostrophe before any text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and is_formula(cell) else cell


def is_formula(text: str) -> bool:
    return text.lstrip().startswith(tuple("=+-@"))
