"""Check whether a linear or logistic model will do, and say what a flexible one needs."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np

from gammacal.nuisance.design import Design
from gammacal.nuisance.selection import Finding, Regression, select_terms
from gammacal.nuisance.terms import Term, describe
from gammacal.numerics.compiled import Floats
from gammacal.numerics.parallel import one_blas_thread

# Rows, or events for a binary response, for each column. Below the first, "auto" adds a penalty.
# Below the second, with many columns, a fit without one cannot be trusted.
_AMPLE, _TOO_FEW = 10, 4
_MANY_COLUMNS = 10
# A needless term costs little, but a false alarm teaches people to ignore warnings.
_ALPHA, _ALPHA_TO_WARN = 0.004, 0.0002
_MOST_COLUMNS = 120  # that the terms may add
# A search in a longer table uses a sample of its rows.
_MOST_ROWS, _MOST_ROWS_TO_WARN, _MOST_CELLS = 50_000, 10_000, 1_500_000
_CLEAR = 2.0  # how far past its threshold a term's z is beyond doubt, for each of its covariates
_CROWDED = "a penalty, as it has few rows or events for each coefficient"


@dataclass(frozen=True)
class ModelCheck:
    """The ``terms`` that the model of a ``response`` lacks, and whether it is ``crowded``."""

    response: str
    terms: tuple[Term, ...]
    z: float
    crowded: bool
    clarities: tuple[float, ...] = ()  # of each term: 0 if it was barely found, 1 if beyond doubt

    @property
    def passed(self) -> bool:
        return not (self.terms or self.crowded)

    @property
    def lacks(self) -> list[str]:
        return list(dict.fromkeys(map(describe, self.terms)))

    def blend(self, plain: Design, w: Floats) -> list[tuple[float, Design]]:
        """Nested designs and their shares, in whose average each term counts for its clarity.

        A few rows can decide whether a term is selected, and a maximum over rows then jumps. An
        average over these designs moves gradually. There are none if every term is beyond doubt.
        """
        if all(clarity == 1 for clarity in self.clarities):
            return []
        blend = []
        for low, high in pairwise(sorted({0.0, *self.clarities, 1.0})):
            terms = list(compress(self.terms, (clarity >= high for clarity in self.clarities)))
            design = plain.made_flexible(terms, w) if terms or self.crowded else plain
            blend.append((high - low, design))
        return blend

    def reason(self) -> str:
        """Why the plain model fails, as a clause."""
        reasons = []
        if self.terms:
            first = f"{'the interaction' if self.terms[0][1:] else 'a'} {self.lacks[0]}"
            reasons.append(f"it lacks {first} (score test, z = {self.z:.1f})")
        if self.crowded:
            reasons.append("it has too few rows or events for its number of columns")
        return " and ".join(reasons)

    def warning(self) -> str:
        return (
            f"The default model of {self.response} fails its check: {self.reason()}. A badly "
            "modelled covariate can bias the estimate, and can look like hidden confounding; "
            "use models='auto'."
        )


def describe_choice(checks: Collection[ModelCheck], *, in_full: bool = False) -> str:
    """Say which models "auto" kept, and which it made flexible and why; ``in_full``, how."""
    sentences = []
    if kept := [check.response for check in checks if check.passed]:
        controls = [name for name in kept if "the negative control" in name]
        named = [name for name in kept if name not in controls or len(controls) == 1]
        named += [f"the negative controls ({len(controls)} models)"] * (len(controls) > 1)
        sentences.append(
            "A check for curves, thresholds and interactions found none in the default "
            f"model{'s' * (len(kept) > 1)} of {_listed(named, len(named))}."
        )
    failed = [check for check in checks if not check.passed]
    if failed and not in_full:
        causes = [
            f"{check.response} ({check.lacks[0] if check.terms else _CROWDED})" for check in failed
        ]
        sentences.append(
            "Some default models failed a check of their fit. Flexible models were "
            f"used for {_listed(causes)}."
        )
    for check in failed if in_full else ():
        terms = check.lacks
        added = f"gained terms ({_listed(terms, len(terms))}) and" if terms else "gained"
        sentences.append(
            f"The plain model of {check.response} failed its check, as {check.reason()}, so it "
            f"{added} a penalty against overfitting."
        )
    return " ".join(sentences)


def _listed(items: Sequence[str], most: int = 5) -> str:
    shown = [*items[:most], *([f"{len(items) - most} more"] if items[most:] else [])]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def check_model(response: str, regression: Regression, *, adapt: bool) -> ModelCheck:
    """Find all the terms that are needed if ``adapt``, and otherwise only the first."""
    y, width = regression.y, regression.x.shape[1]
    groups = [rows for rows in regression.groups if len(rows) and np.ptp(y[rows]) > 0]
    if not groups or not width:
        return ModelCheck(response, (), 0.0, False)
    sizes = [
        min(y[rows].sum(), (1 - y[rows]).sum()) if regression.binary else len(rows)
        for rows in groups
    ]
    penalised = min(sizes) < _AMPLE * width
    crowded = penalised if adapt else min(sizes) < _TOO_FEW * width and width >= _MANY_COLUMNS
    if not regression.binary:
        y = y / np.abs(y).max()  # So that no square overflows.
        y = (y - y.mean()) / y.std()
    most_rows = min(_MOST_ROWS if adapt else _MOST_ROWS_TO_WARN, max(_MOST_CELLS // width, 6_000))
    sample = _sampled(replace(regression, y=y, groups=groups, penalised=penalised), most_rows)
    most = int(np.clip(max(sizes) // 5, 2, _MOST_COLUMNS)) if adapt else 1
    with one_blas_thread():
        found = select_terms(sample, most, _ALPHA if adapt else _ALPHA_TO_WARN)
    terms, z = tuple(finding.term for finding in found), found[0].z if found else 0.0
    return ModelCheck(response, terms, z, bool(crowded), tuple(map(_clarity, found)))


def _clarity(finding: Finding) -> float:
    """It is in tenths, so that a blend needs few fits. Products are the least repeatable."""
    margin = (finding.z - finding.threshold) / (_CLEAR * len(finding.term))
    return round(float(np.clip(margin, 0, 1)) ** 2, 1)


def _sampled(regression: Regression, most_rows: int) -> Regression:
    """Keep the groups' rows. Thin the larger classes, and weight them up, to keep rare events."""
    y, w = regression.y, np.array(regression.w)
    is_long = sum(map(len, regression.groups)) > most_rows
    share = most_rows // (len(regression.groups) * (1 + regression.binary))
    group_of, rng = np.full(len(y), -1), np.random.default_rng(0)
    for number, rows in enumerate(regression.groups):
        for members in [rows[y[rows] == 0], rows[y[rows] == 1]] if regression.binary else [rows]:
            kept = members
            if is_long and len(members) > share:
                kept = rng.choice(members, share, replace=False)
                w[kept] *= len(members) / share
            group_of[kept] = number
    rows = np.flatnonzero(group_of >= 0)
    return replace(
        regression,
        frame_rows=rows,
        x=regression.x.take(rows),
        y=y[rows],
        w=w[rows] / w[rows].mean(),
        groups=[np.flatnonzero(group_of[rows] == k) for k in range(len(regression.groups))],
        clusters=None if regression.clusters is None else regression.clusters[rows],
    )
