"""Each negative control as a comparison of its bounds with no effect."""

import numpy as np

from gammacal.bounds.interface import Comparison, Fit
from gammacal.numerics.compiled import Floats
from gammacal.numerics.parallel import run

FITTING = "Fitting the negative controls"
MIN_EVENTS = 10  # rows that must differ from a control's commonest value


def compare_controls(fit: Fit) -> tuple[dict[str, Comparison], dict[str, str], list[str]]:
    """Return the comparisons, the reason for each control that cannot be used, and any notes.

    A control is analysed on the rows where it is recorded, with the treatment's model fitted to
    those rows.
    """
    fits: dict[bytes, Fit] = {}  # by pattern of missing values
    usable, skipped, notes = {}, {}, []
    for name, values in fit.study.controls.items():
        if reason := _why_unusable(fit, values) or fit.why_unusable(name):
            skipped[name] = reason
            continue
        recorded = ~np.isnan(values)
        pattern = np.packbits(recorded).tobytes()
        if pattern not in fits:
            try:
                own = fit if recorded.all() else fit.on_rows(recorded)
                notes += own.notes()
            except ValueError as error:
                if recorded.all():
                    raise
                skipped[name] = f"on the rows where it is recorded, {error}"
                continue
            fits[pattern] = own
        usable[name] = fits[pattern], f"the negative control {name!r}"

    def compare(name: str) -> Comparison:
        own, response = usable[name]
        return own.compare_control(name, response)

    # In a smaller study the time goes on the resamples, which have threads of their own.
    n_jobs = fit.options.n_jobs if fit.models.bootstrap.in_blocks else 1
    comparisons = dict(zip(usable, run(compare, list(usable), n_jobs, FITTING), strict=True))
    for name, (_, response) in usable.items():
        if response in fit.models.checks:  # Threads finish in any order, but summaries keep to one.
            fit.models.checks[response] = fit.models.checks.pop(response)
        notes += fit.models.notes(response) + comparisons[name].bounds.notes()
    return comparisons, skipped, notes


def _why_unusable(fit: Fit, values: Floats) -> str | None:
    recorded = ~np.isnan(values) & (fit.w > 0)
    if not recorded.any():
        return "it has no values"
    if reason := fit.too_few_rows(recorded):
        return reason
    unusual = recorded.sum() - np.unique(values[recorded], return_counts=True)[1].max()
    if unusual == 0:
        return "it is constant"
    if unusual < MIN_EVENTS:
        return f"only {unusual} row(s) differ from the rest, and {MIN_EVENTS} are needed"
    return None
