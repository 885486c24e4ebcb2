"""The report's opening: the conclusion, the estimate, the evidence and the gravest warnings."""

import math
import re

from gammacal.calibration.lower_bound import LowerBound
from gammacal.reporting import evidence
from gammacal.reporting.findings import Findings
from gammacal.result import (
    counted,
    format_estimate,
    format_gamma,
    format_level,
    format_number,
    format_short,
    with_article,
)

MOST_WORDS = 150
_LIMITS = ("ci_lower", "ci_upper")


def opening(findings: Findings) -> list[str]:
    """Up to four paragraphs, of at most ``MOST_WORDS`` in all. The first is the headline.

    Room is kept for the gravest warning. Whatever is left out here is in the details.
    """
    first = [headline(findings), result(findings)]
    shown, warnings = the_evidence(findings), _first_sentences(findings)
    for count in reversed(range(bool(warnings), len(warnings) + 1)):
        if _words(*first, *shown, last := _warned(warnings, count)) <= MOST_WORDS:
            break
    while shown[1:] and _words(*first, *shown, last) > MOST_WORDS:
        shown.pop()
    if _words(*first, *shown, last) > MOST_WORDS:
        last = _warned(warnings, 0)
    return [text for text in (*first, " ".join(shown), last) if text]


def headline(findings: Findings) -> str:
    conclusion, direction = findings.conclusion, evidence.direction_of(findings)
    gamma, critical = findings.calibrated_gamma or 1.0, findings.critical_value
    no_finding = f"Even with no hidden confounding, the data do not rule out {_null(findings)}."
    if conclusion == "trial_confirms":
        trial = evidence.read_trial(findings)
        sizes = {0: "", 1: ", though the study overstates it", -1: ", which the study understates"}
        bias = sizes[trial.bias * direction if trial else 0]
        return f"The randomised trial confirms an effect in the same direction{bias}."
    if conclusion == "like_controls":
        found = "The finding looks like the bias in the negative controls. The confounding that "
        if gamma >= critical:
            return f"{found}they show could explain it, so it is not robust."
        return f"{found}they show, together with chance, could explain it."
    if conclusion == "bias_detected" and evidence.lean(findings) == -direction:
        reaches = " It is strong enough to explain it, if it acts the other way on the outcome."
        found = "Hidden confounding is present, but in the controls it leans against the finding."
        return found + reaches * (gamma >= critical)
    if conclusion == "bias_detected" and gamma >= (findings.critical_value_ci or critical):
        together = "" if gamma >= critical else ", together with chance,"
        return (
            f"Hidden confounding is present, and{together} is strong enough to explain the finding."
        )
    if conclusion == "null_may_hide_effect":
        return f"This null result cannot exclude harm or benefit{_extremes(findings)}."
    if conclusion == "tight_null":
        names = " and the ".join(each._source for each in evidence.tight_sources(findings))
        size = "that would overturn the finding" if direction else "even of modest size"
        found = (
            f"The {names} could have shown bias {size}, and did not. Other bias remains possible."
        )
        return found if direction else f"{no_finding} {found}"
    if conclusion == "no_usable_evidence":
        found = "There is no usable evidence on how strong hidden confounding is"
        return f"{found}, so the finding is untested." if direction else f"{no_finding} {found}."
    return {
        "no_usable_estimate": "After weighting, the effective sample is under "
        f"{evidence.TINY_SAMPLE} rows, which is too small to report an estimate.",
        "assumption_fails": "No amount of hidden confounding can explain the trial or the negative "
        "controls, so an assumption fails.",
        "trial_contradicts": "The randomised trial contradicts the finding.",
        "trial_finds_effect": "The study finds no clear effect, but the randomised trial does.",
        "bias_detected": "Hidden confounding is present. The amount detected would not overturn "
        "the finding, but the true amount may be far larger.",
    }[conclusion]


def result(findings: Findings) -> str:
    """The estimate and its critical value; for a dose, at the two ends that have enough rows."""
    if findings.conclusion == "no_usable_estimate":
        return "The tables below are for finding the cause, and not for reporting."
    table, kind, values = findings.curve.at(1), findings.presentation, []
    if "dose" in table:
        table = table[findings.diagnostics.sizes["effective_n"].to_numpy() >= evidence.TINY_SAMPLE]
    for row in table.iloc[[0, -1]].to_dict("records"):
        text = format_short(row["lower"]) + kind.unit
        if findings.critical_value_ci is not None:
            level = format_level(findings.settings.alpha)
            text = format_estimate(row["lower"], row["ci_lower"], row["ci_upper"], level, kind.unit)
        values.append(
            text + (f" at a dose of {format_number(row['dose'])}" if "dose" in row else "")
        )
    listed = ", and ".join(dict.fromkeys(values))
    estimate = f"With no hidden confounding, the {kind.effect_name()} is {listed}."
    return f"The treatment is {kind.treatment_name()}. {estimate} {_critical(findings)}"


def _critical(findings: Findings) -> str:
    critical, for_interval = findings.critical_value, findings.critical_value_ci
    if findings.verdict == "never_overturned":
        return f"Under the fitted models, no Γ moves it or its interval to {_null(findings)}."
    if for_interval == 1 and critical < math.inf:
        return f"The critical value of Γ is {format_gamma(critical)}, and 1 for the interval."
    also = f"; its interval gets there at Γ = {format_gamma(for_interval or 1)}" * bool(
        for_interval
    )
    if math.isinf(critical):
        also *= for_interval != math.inf
        return (
            f"Confounding might move it to {_null(findings)}, at a Γ that the sample cannot "
            f"show{also}."
        )
    return (
        f"Confounding of strength Γ = {format_gamma(critical)}, the critical value, could move it "
        f"to {_null(findings)}{also}."
    )


def the_evidence(findings: Findings) -> list[str]:
    """Sentences, the most needed first."""
    gamma, level = findings.calibrated_gamma, format_level(findings.settings.alpha)
    if findings.conclusion == "no_usable_estimate":
        return []
    if gamma is None:
        return ["No trial or negative control was tested, and only those can bound Γ."]
    sentences = []
    if (trial := evidence.read_trial(findings)) and findings.trial_bound:
        name = findings.trial_bound._facts.scale_name
        bias = (
            ""
            if not trial.bias
            else f", which is too {'high' if trial.study > trial.trial[0] else 'low'}"
        )
        sentences.append(
            f"The trial's {name} is {format_estimate(*trial.trial, level)}, against the study's "
            f"{format_short(trial.study)} in the same population{bias}."
        )
    if gamma == 1:
        return [*sentences, _limits(findings)]
    if gamma < math.inf:
        sentences.append(
            f"Γ is at least {format_gamma(gamma)} ({level} confidence){_bounds(findings)}."
        )
    return [*sentences, *filter(None, [describe_lean(findings)])]


def _bounds(findings: Findings) -> str:
    if len(rows := findings.calibrated_bounds) > 1:
        return ""  # A dose has a curve, which the figure shows.
    low, high, least, most = map(format_short, rows.iloc[0][["lower", "upper", *_LIMITS]])
    return (
        f", at which the effect could be anywhere from {low} to {high}"
        f"{findings.presentation.unit} (CI {least} to {most})"
    )


def _extremes(findings: Findings) -> str:
    if len(rows := findings.calibrated_bounds) > 1:
        return ", since hidden confounding is present"
    kind, plan = findings.presentation, findings.settings
    low, high = (format_short(rows[end].iloc[0]) + kind.unit for end in _LIMITS)
    name = plan.scale_name(findings.study)
    return (
        f": allowing for chance and the confounding detected, the {name} could be as high as "
        f"{high} or as low as {low}"
    )


def describe_lean(findings: Findings) -> str:
    """Which way the controls' bias points. Only events can be set beside an outcome that is one."""
    effects, bound = findings.control_effects, findings.best_control_bound
    if not (effects and bound and bound.gamma > 1):
        return ""
    if lean := evidence.lean(findings):
        events, side = "commoner" if effects._lean > 0 else "rarer", "high" if lean > 0 else "low"
        return (
            f"The control events are {events} among the treated. The estimate is then too {side}, "
            "if what brings them on also brings on the outcome."
        )
    table = findings.control_bound.to_frame() if findings.control_bound else None
    if table is None or table["gamma"].max() == 1:
        return ""
    name, estimate = table.loc[table["gamma"].idxmax(), ["control", "estimate"]]
    side = "higher" if estimate > 0 else "lower"
    return f"The treated have {side} values of the negative control {findings.label.short(name)}."


def _limits(findings: Findings) -> str:
    bounds: list[LowerBound | None] = [findings.trial_bound, findings.control_bound]
    parts, gamma = [], evidence.bias_that_matters(findings)
    for bound in filter(None, bounds):
        limit, tight = bound.upper_limit or math.inf, evidence.count_tight(bound, gamma)
        part = f"up to Γ = {format_gamma(limit)}" if limit < math.inf else "of any size"
        part += f" in the {bound._source}"
        if 0 < tight < len(bound._comparisons):
            part += (
                f" ({tight} of the {len(bound._comparisons)} can rule out {format_gamma(gamma)})"
            )
        parts.append(part)
    return (
        f"No confounding is detected, but chance could hide bias {', and '.join(parts)}. That is "
        "not an upper bound on Γ, since a confounder may leave no trace there."
    )


def _null(findings: Findings) -> str:
    kind = findings.presentation
    null = format_number(float(f"{kind.null:.3g}")) + kind.everywhere
    if findings.settings.is_ratio:
        return f"{with_article(findings.settings.scale_name(findings.study))} of {null}"
    return null


def _first_sentences(findings: Findings) -> list[str]:
    firsts = (re.split(r"(?<=\.) (?=[A-Z])", note)[0] for note in findings.warnings)
    return list(dict.fromkeys(map(findings.label.within, firsts)))


def _warned(warnings: list[str], count: int) -> str:
    """The first ``count`` warnings, and a pointer to the rest."""
    if not count:
        return f"Read the {counted(len(warnings), 'warning')} below." * bool(warnings)
    rest = f"See the {len(warnings) - count} more below." * (count < len(warnings))
    return " ".join(filter(None, ["Warning:", *warnings[:count], rest]))


def _words(*texts: str) -> int:
    return sum(len(text.split()) for text in texts)
