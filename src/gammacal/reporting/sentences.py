"""The details behind the opening, in plain sentences."""

import math
import statistics

from gammacal.calibration.benchmark.result import ANALOGY, describe_readings
from gammacal.calibration.lower_bound import describe_bound, describe_limit
from gammacal.calibration.trial.published import PublishedTrial
from gammacal.calibration.trial.result import TrialBound
from gammacal.reporting.findings import Findings
from gammacal.reporting.opening import describe_lean, opening
from gammacal.result import format_gamma, format_level, format_number
from gammacal.study.frames import listing
from gammacal.study.study import Study


def sample(findings: Findings, study: Study, name: str) -> str:
    dropped = f", after dropping {study.n_dropped:,} incomplete ones" if study.n_dropped else ""
    clusters = f" in {study.units.max() + 1:,} clusters" if study.cluster else ""
    if study.sets is not None:
        clusters = f" in {study.sets.max() + 1:,} matched sets"
    if study.unit_strata is not None:
        clusters += f" from {len(set(study.unit_strata[study.units])):,} strata"
    weighted = f", weighted by {study.weights!r}" if study.weights else ""
    name = f"first of the {study.n_copies} imputations" if study.imputation else name
    size = f"The {name} has {study.n:,} rows{clusters}{weighted}{dropped}"
    return size + findings.presentation.treatment(study)


def published(trial: PublishedTrial, bound: TrialBound | None) -> str:
    text = (
        f" The trial's published {bound._facts.scale_name if bound else 'estimate'} is "
        f"{trial.estimate:g} ({format_level(trial.alpha)} CI {trial.ci[0]:g} to {trial.ci[1]:g})."
    )
    if bound and bound.effective_n is not None:
        text += f" Weighted to its baseline, the study is worth {bound.effective_n:,.0f} rows."
    return text


def critical_values(findings: Findings) -> str:
    kind = findings.presentation
    return (
        "Allowing for hidden confounding turns an estimate into a range, called the bounds. The "
        f"critical value is the first Γ at which they include {format_number(kind.null)}"
        f"{kind.everywhere}.{kind.after_estimate()}"
    )


def stability(findings: Findings) -> str:
    values = findings.critical_value_by_repeat
    if len(values) == 1 or min(values) == max(values):
        return ""
    text = (
        f"The models were fitted on {len(values)} random splits of the rows, and the results "
        "averaged. Single splits give critical values from "
        f"{format_gamma(min(values))} to {format_gamma(max(values))}"
    )
    if math.isinf(max(values)):
        return f"{text}."
    error = statistics.stdev(values) / math.sqrt(len(values))
    size = f"about {format_number(float(f'{error:.1g}'))}" if error >= 0.001 else "under 0.001"
    return f"{text}; the random splitting gives the average a standard error of {size}."


def lower_bounds(findings: Findings) -> str:
    """What the trial and the negative controls each show."""
    gamma, alpha, sentences = findings.calibrated_gamma, findings.settings.alpha, []
    if trial := findings.trial_bound:
        sentences += [describe_bound("the trial", trial.gamma, alpha), describe_limit(trial)]
        sentences += [trial._facts.assumption] * isinstance(findings.trial, PublishedTrial)
    if controls := findings.best_control_bound:
        sentences += [
            describe_bound("the negative controls", controls.gamma, alpha),
            describe_limit(controls) or controls._origin(findings.label),
        ]
        if (lean := describe_lean(findings)) not in " ".join(opening(findings)):
            sentences.append(lean)
    if gamma and findings.combined_bound and gamma < math.inf:
        sentences.append(
            f"After a correction for making two tests, the lower bound is {format_gamma(gamma)}."
        )
    if (gamma or 1) > 1:
        sentences.append("The true Γ may be far above its lower bound.")
    return " ".join(filter(None, sentences))


def benchmark(findings: Findings) -> str:
    if findings.benchmark is None:
        return ""
    table = findings.benchmark.to_frame()
    sentences = describe_readings(table, findings.critical_value)
    if table["chance"].isna().any():
        top = table.loc[table["gamma"].idxmax()]
        sentences.insert(
            0,
            f"The strongest is {listing([top['omitted']])}, at Γ = {format_gamma(top['gamma'])}. "
            "With this model, we cannot say how large a value chance alone would give.",
        )
    question = "The benchmark asks how large Γ would be if one measured covariate had been hidden."
    return " ".join(filter(None, [question, *sentences, _like_for_like(findings), ANALOGY]))


def _like_for_like(findings: Findings) -> str:
    """Partial R² can disagree with the benchmark, so say how the two questions differ."""
    if findings.partial_r2 is None or not len(table := findings.partial_r2.to_frame()):
        return ""
    names = table.loc[table["overturns"], "covariate"]
    answer = f"one like {listing(names)} could" if len(names) else "none could"
    return (
        "A covariate's Γ counts only its tie to the treatment, and supposes the worst tie to the "
        "outcome. If a hidden confounder had no stronger a tie to either than some covariate has, "
        f"{answer} erase a linear regression's estimate (partial R²)."
    )


def details(findings: Findings) -> list[str]:
    kind = findings.presentation
    samples = sample(findings, findings.study, "study")
    if isinstance(findings.trial, PublishedTrial):
        samples += published(findings.trial, findings.trial_bound)
    elif findings.trial:
        samples += " " + sample(findings, findings.trial, "trial")
    results = [critical_values(findings), stability(findings)]
    texts = [
        samples,
        " ".join(filter(None, [*results, *kind.cautions(findings.critical_value)])),
        findings.by_subgroup.summary() if findings.by_subgroup else "",
        lower_bounds(findings),
        findings.control_effects.summary() if findings.control_effects else "",
        benchmark(findings),
        kind.fit.models.choice(kind.checks),
    ]
    return [findings.label.within(text.strip()) for text in texts if text]


def summary(findings: Findings) -> str:
    """The opening, the details, the steps left out and the notes, a line for each."""
    parts = [*opening(findings), "In more detail:", *details(findings)]
    if findings.e_value:
        value, meaning = format_gamma(findings.e_value.value), findings.e_value.summary()
        parts.append(f"The E-value, which is not on the scale of Γ, is {value}. {meaning}")
    skipped = [step for step in findings.steps if step.status == "skipped"]  # A failure is a note.
    left_out = [f"Skipped: {step.name}. {step.reason}" for step in skipped]
    remarks = "\n".join([*left_out, *(f"Note: {note}" for note in findings.notes)])
    return "\n\n".join([*parts, remarks]).strip()
