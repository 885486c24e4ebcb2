"""Each negative control as a comparison of its bounds with no effect."""

from dataclasses import replace

import numpy as np

from gammacal.bounds.fit import Compared, Evidence, Fit
from gammacal.bounds.rare_events import FEW_TO_MODEL
from gammacal.calibration.negative_controls.apparent import apparent_effects
from gammacal.calibration.negative_controls.tails import Together, compare_jointly
from gammacal.notes import Note
from gammacal.numerics.compiled import Floats
from gammacal.numerics.parallel import run

_SUBSETS_KEPT = 2  # sets of rows, beside all of them, whose resampled weights are stored


def compare_controls(fit: Fit, *, joint: bool = False, apparent: bool = False) -> Compared:
    """Compare each control that can be used, and give the reason for any that cannot.

    A control is analysed on the rows where it is recorded, with the treatment's model fitted to
    those rows. The ``joint`` comparisons, and the ``apparent`` effects, share the controls' models.
    """
    subsets: dict[bytes, Fit] = {}  # by pattern of missing values
    fits: dict[str, Fit] = {}
    skipped: dict[str, str] = {}
    notes: list[Note] = []
    for name, values in fit.study.controls.items():
        recorded = ~np.isnan(values)
        if reason := _why_unusable(fit, name, values):
            skipped[name] = reason
        elif recorded.all():
            notes += [] if fit in fits.values() else fit.notes()
            fits[name] = fit
        else:
            try:
                if (pattern := np.packbits(recorded).tobytes()) not in subsets:
                    own = replace(fit, rows=recorded, keep_resamples=len(subsets) < _SUBSETS_KEPT)
                    notes += own.notes()
                    subsets[pattern] = own
                fits[name] = subsets[pattern]
            except ValueError as error:
                skipped[name] = f"on the rows where it is recorded, {error}"

    def compare(name: str) -> Evidence:
        return fits[name].compare_control(name, f"the negative control {name!r}")

    # In a smaller study the time goes on the resamples, which have threads of their own.
    n_jobs = fit.plan.n_jobs if fit.plan.in_blocks else 1
    found = run(compare, list(fits), n_jobs, "Fitting the negative controls")
    evidence = dict(zip(fits, found, strict=True))
    together = compare_jointly(fit, evidence) if joint else Together({}, {}, [])
    found += together.evidence.values()
    notes += [*(note for each in found for note in each.notes), *together.notes]
    return Compared(
        {name: each.comparison for name, each in evidence.items()},
        (*fit.treatment_checks, *(check for each in found for check in each.checks)),
        notes,
        skipped,
        together.shares,
        {name: each.ratio for name, each in evidence.items() if fit.plan.is_ratio},
        apparent_effects(fit, evidence) if apparent and evidence else None,
        {key: each.comparison for key, each in together.evidence.items()},
    )


def _why_unusable(fit: Fit, name: str, values: Floats) -> str | None:
    recorded = ~np.isnan(values) & (fit.w > 0)
    if not recorded.any():
        return "it has no values"
    if reason := fit.why_unusable(name, recorded):
        return reason
    unusual = recorded.sum() - np.unique(values[recorded], return_counts=True)[1].max()
    if unusual == 0:
        return "it is constant"
    if unusual < FEW_TO_MODEL:
        return f"only {unusual} row(s) differ from the rest, and {FEW_TO_MODEL} are needed"
    return None
