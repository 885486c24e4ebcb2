"""Overlap, effective sample size and balance, as summaries that single out no row."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from gammacal.bounds.weighting import Weighting
from gammacal.notes import Note, Weight
from gammacal.numerics.compiled import Floats
from gammacal.numerics.matrix import Matrix
from gammacal.numerics.weights import effective_size
from gammacal.study.frames import listing
from gammacal.study.study import Study

SMALLEST_BIN = 10  # rows
BALANCED, UNBALANCED = 0.1, 0.25  # Rules of thumb for a standardised mean difference (SMD).
_SMALL_SIZE = 20
_PRODUCTS = 5
BIN_COLUMNS = ["group", "low", "high", "share"]
_LOG_ODDS_EDGES = np.linspace(-7, 7, 57)


@dataclass(frozen=True, repr=False, eq=False)
class Diagnostics:
    """Three tables about the weights at Γ = 1. Each property returns a new copy."""

    _sizes: pd.DataFrame
    _overlap: pd.DataFrame
    _balance: pd.DataFrame
    _products: pd.DataFrame

    @property
    def sizes(self) -> pd.DataFrame:
        """For each arm or dose, its rows ``n`` and Kish's effective number, ``effective_n``."""
        return self._sizes.copy()

    @property
    def overlap(self) -> pd.DataFrame:
        """Each arm's histogram of the propensity: a bin's ``low``, ``high`` and ``share``."""
        return self._overlap.copy()

    @property
    def balance(self) -> pd.DataFrame:
        """The imbalance ``before`` and ``after`` weighting, the worst first.

        There is a row for each covariate, and for the worst few squares and products.
        """
        table = pd.concat([self._balance, self._products])
        return table.sort_values(["after", "before"], ascending=False, ignore_index=True)

    def _is_tiny(self, rows: int) -> bool:
        """Whether either arm, or every dose, is worth fewer than so many rows."""
        small = self._sizes["effective_n"] < rows
        return bool(small.all() if "dose" in self._sizes else small.any())

    def notes(self) -> list[Note]:
        """Say what is bad enough to cast doubt on the estimate."""
        notes = []
        if names := self._balance["covariate"][self._balance["after"] > UNBALANCED].tolist():
            text = (
                f"Weighting leaves {listing(names)} badly balanced, so the estimate depends "
                "heavily on the outcome model. Look for outliers, or a treatment model that fits "
                "badly."
            )
            notes.append(Note("unbalanced", Weight.ESTIMATE, text))
        small = self._sizes[self._sizes["effective_n"] < _SMALL_SIZE]
        if groups := list(small.get("group", [])):  # A dose-response curve gives its own warning.
            text = (
                f"After weighting, the effective sample size is under {_SMALL_SIZE} for the "
                f"{' and '.join(groups).replace('control', 'untreated')} rows, so confidence "
                "intervals may be too narrow."
            )
            notes.append(Note("small_effective_size", Weight.INTERVAL, text))
        return notes


def diagnose_arms(weightings: Sequence[Weighting], x: Matrix) -> Diagnostics:
    """Describe the weights that the bounds used, averaged over the repeats."""
    study, rows = weightings[0].study, weightings[0].rows
    log_odds = np.mean([split.propensity.score for split in weightings], axis=0)
    before, after = np.zeros((2, 2, study.n))
    sizes, bins = [], []
    for arm, group in ((1, "treated"), (0, "control")):
        own = rows[arm]
        before[arm, own] = study.w[own]
        after[arm, own] = np.mean([split.arm_weights(arm) for split in weightings], axis=0)
        sizes.append((group, len(own), effective_size(after[arm])))
        for low, high, share in coarse_histogram(log_odds[own], study.w[own], _LOG_ODDS_EDGES):
            bins.append((group, expit(low), expit(high), share))

    before, after = (w / w.sum(axis=1, keepdims=True) for w in (before, after))
    names, levels = with_every_level(study, x)
    means, squares = (
        np.array([matrix.products(w)[1:] for w in before]) for matrix in (levels, levels.squared())
    )
    sd = np.maximum(np.sqrt(np.maximum(squares - means**2, 0).mean(axis=0)), 1e-6)
    smd = [np.abs(levels.products(w[1] - w[0])[1:]) / sd for w in (before, after)]
    return Diagnostics(
        pd.DataFrame(sizes, columns=["group", "n", "effective_n"]),
        pd.DataFrame(bins, columns=BIN_COLUMNS),
        by_covariate(names, *smd),
        worst_products(
            study, x, before.mean(axis=0), [before[1] - before[0]], [after[1] - after[0]]
        ),
    )


def pooled_diagnostics(parts: Sequence[Diagnostics]) -> Diagnostics:
    """Average each table over the imputations. The histograms take the first one's bins."""

    def average(name: str, key: str) -> pd.DataFrame:
        table = pd.concat([getattr(part, name) for part in parts])
        return table.groupby(key, as_index=False, sort=False).mean()

    def share_below(bins: pd.DataFrame, edges: Floats) -> Floats:
        own = logit([bins["low"].iloc[0], *bins["high"]])
        return np.interp(logit(edges), own, [0, *bins["share"].cumsum()])

    overlap = parts[0].overlap
    for group, bins in parts[0].overlap.groupby("group"):
        each = (part._overlap[part._overlap["group"] == group] for part in parts)
        below = np.mean([share_below(b, bins["high"].to_numpy()[:-1]) for b in each if len(b)], 0)
        overlap.loc[bins.index, "share"] = np.diff([0, *below, 1])
    sizes = average("_sizes", "group").round({"n": 0}).astype({"n": int})
    products = average("_products", "covariate").nlargest(_PRODUCTS, "after")
    return Diagnostics(sizes, overlap, average("_balance", "covariate"), products)


def worst_products(
    study: Study, x: Matrix, reference: Floats, before: Sequence[Floats], after: Sequence[Floats]
) -> pd.DataFrame:
    """The squares and products whose means differ most after weighting.

    ``before`` and ``after`` hold contrasts, each the difference of two weightings of the rows.
    The ``reference`` weights give the standard deviations.
    """
    names = np.array(study.encoder.sources, dtype=object)
    first, second = np.triu_indices(len(names))
    powers = {1: x, 2: x.squared()}
    powers[4] = powers[2].squared()

    def means(w: Floats, power: int = 1) -> Floats:
        gram = powers[power].gram(np.maximum(w, 0))
        if (w < 0).any():
            gram -= powers[power].gram(np.maximum(-w, 0))
        return gram[first + 1, second + 1]

    squares = means(reference, 2)
    sd = np.sqrt(np.maximum(squares - means(reference) ** 2, 1e-12))
    smd = [np.mean([np.abs(means(w)) for w in ws], axis=0) / sd for ws in (before, after)]
    is_flag = x.flag_steps() > 0
    codes = pd.factorize(names)[0]
    is_square, pairs = codes[first] == codes[second], codes[first] * len(names) + codes[second]
    # A flag's square is the flag again, and a product that rests on a few rows is only noise.
    kept = ~(is_square & is_flag[first]) & (means(reference, 4) < squares**2 * study.n / 10)
    # Millions of pairs would be slow to name, so only those that could be shown are.
    worst = pd.Series(smd[1][kept]).groupby(pairs[kept]).max().nlargest(_PRODUCTS, keep="all")
    kept &= np.isin(pairs, worst.index)
    left, right = names[first[kept]], names[second[kept]]
    labels = np.where(is_square[kept], left + "²", left + " × " + right)
    return by_covariate(labels.tolist(), smd[0][kept], smd[1][kept]).head(_PRODUCTS)


def coarse_histogram(values: Floats, w: Floats, edges: Floats) -> list[tuple[float, float, float]]:
    """Return each bin's ends and share, merging neighbours until none has too few rows."""
    values = np.clip(values, edges[0], edges[-1])
    counts = np.histogram(values, edges)[0]
    filled = np.flatnonzero(counts)
    cuts, held = [filled[0]], 0
    for i in filled:
        held += counts[i]
        if held >= SMALLEST_BIN:
            cuts.append(i + 1)
            held = 0
    if len(cuts) == 1:
        return []
    cuts[-1] = filled[-1] + 1  # The remainder joins the last bin.
    shares = np.histogram(values, edges[cuts], weights=w / w.sum())[0]
    return list(zip(edges[cuts[:-1]], edges[cuts[1:]], shares, strict=True))


def with_every_level(study: Study, x: Matrix) -> tuple[list[str], Matrix]:
    """The standardised covariates, with the first level of each category, which ``x`` omits."""
    names, columns, frame = list(study.encoder.sources), [], study.frame
    for name in sorted(study.encoder.levels.keys() & names):
        first = frame[name].cat.codes.to_numpy() == 0
        if share := np.average(first, weights=study.w):
            names.append(name)
            columns.append((first - share) / np.sqrt(share * (1 - share)))
    return names, x.beside(np.column_stack(columns)) if columns else x


def by_covariate(names: list[str], before: Floats, after: Floats) -> pd.DataFrame:
    """A categorical covariate is represented by its worst level, which is not named."""
    table = pd.DataFrame({"covariate": names, "before": before, "after": after})
    table = table.groupby("covariate", as_index=False).max()
    return table.sort_values(["after", "before"], ascending=False, ignore_index=True)
