"""The one cross-fitting loop and the one bootstrap. Both keep each unit's rows together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gammacal.numerics.compiled import Floats, Ints, compiled
from gammacal.numerics.strata import Strata

_FOLD_STREAM, _RESAMPLE_STREAM, _BLOCK_STREAM = 0, 1, 2
# They add about 1% of noise to a standard error, where 500 resamples add 3%.
_BLOCKS = 4_000


@dataclass(frozen=True, eq=False)
class Folds:
    """Each row's fold. One fold means that models are fitted and used on the same rows."""

    labels: Ints
    count: int

    @classmethod
    def draw(cls, units: Ints, strata: Floats, count: int, seed: int, repeat: int = 0) -> "Folds":
        """Deal the units to ``count`` folds at random, evenly within the 0/1 ``strata``."""
        sizes = np.bincount(units)
        if count > len(sizes):
            raise ValueError(
                f"folds={count} is more than the {len(sizes)} rows or clusters; use fewer folds"
            )
        shuffled = np.random.default_rng([seed, _FOLD_STREAM, repeat]).permutation(len(sizes))
        stratum = np.bincount(units, strata) > sizes / 2
        labels = np.empty(len(sizes), np.int64)
        labels[shuffled[np.argsort(stratum[shuffled], kind="stable")]] = np.arange(len(sizes))
        return cls(labels[units] % count, count)

    @classmethod
    def none(cls, n: int) -> "Folds":
        return cls(np.zeros(n, np.int64), 1)

    def of_rows(self, rows: Ints) -> "Folds":
        return Folds(self.labels[rows], self.count)

    @cached_property
    def _held_out(self) -> list[Ints]:
        return [np.flatnonzero(self.labels == k) for k in range(self.count)]

    def training_weights(self, w: Floats, k: int) -> Floats:
        return w * (self.labels != k) if self.count > 1 else np.array(w)

    def own(self, by_fold: Floats) -> Floats:
        """From values shaped (fold, row), each row's in its own fold."""
        return by_fold[self.labels, np.arange(len(self.labels))] if self.count > 1 else by_fold[0]

    def cross_fit(self, predict: Callable[[int, Ints], Floats]) -> Floats:
        """Gather ``predict(k, rows)``: the predictions for fold k's rows, made without them."""
        predictions = np.empty(len(self.labels))
        for k, rows in enumerate(self._held_out):
            if len(rows):
                predictions[rows] = predict(k, rows)
        return predictions


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Resamples as counts of each row, made on demand in chunks that each have their own seed.

    ``units`` numbers each row's unit among ``n_units``. Two tables whose units are numbered
    together are resampled jointly. With ``in_blocks``, the units are dealt at random into a few
    thousand blocks, and ``sums`` resamples those. Blocks are independent because units are, so the
    sums vary just as they should, at a cost that does not grow with rows × resamples.
    With ``strata``, each is resampled by itself.
    """

    units: Ints
    n_units: int
    size: int
    seed: int
    in_blocks: bool = False
    strata: Strata | None = None

    @classmethod
    def of(
        cls,
        units: Ints,
        size: int,
        seed: int,
        *,
        in_blocks: bool = False,
        strata: Strata | None = None,
    ) -> "Bootstrap":
        n_units = len(strata.of_unit) if strata else int(units.max()) + 1
        return cls(units, n_units, size, seed, in_blocks, strata)

    def of_rows(self, rows: Ints | slice) -> "Bootstrap":
        return replace(self, units=self.units[rows])

    @cached_property
    def has_clusters(self) -> bool:
        return bool(np.bincount(self.units).max() > 2)  # Two rows can be one person in two tables.

    @cached_property
    def chunks(self) -> list[range]:
        step = min(max(100_000 // self.n_units, 1), 25)
        return [range(first, min(first + step, self.size)) for first in range(0, self.size, step)]

    def counts(self, chunk: range) -> Floats:
        """Return how often each row is drawn, shaped (resample in the chunk, row)."""
        rng = np.random.default_rng([self.seed, _RESAMPLE_STREAM, chunk.start])
        if self.strata:
            drawn = self.strata.draw(rng, len(chunk))
            return _tally(drawn, self.units, self.n_units) * self.strata.rescaling[self.units]
        drawn = rng.integers(self.n_units, size=(len(chunk), self.n_units))
        return _tally(drawn, self.units, self.n_units)

    def sums(self, values: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """Add up ``values``, shaped (quantity, row), in each resample: (resample, quantity)."""
        if self.in_blocks:
            blocks, counts = self._blocks
            return (
                counts @ np.array([np.bincount(blocks[rows], v, counts.shape[1]) for v in values]).T
            )
        sums = np.empty((self.size, len(values)))
        for chunk in self.chunks:
            sums[chunk] = self.counts(chunk)[:, rows] @ values.T
        return sums

    @cached_property
    def _blocks(self) -> tuple[Ints, Floats]:
        """Each row's block, and how often each block is drawn in each resample."""
        blocks, strata = np.arange(self.n_units), self.strata
        if self.n_units > _BLOCKS:
            order = np.random.default_rng([self.seed, _BLOCK_STREAM]).permutation(blocks)
            blocks, strata = strata.in_blocks(order, _BLOCKS) if strata else (order % _BLOCKS, None)
        whole = Bootstrap.of(np.arange(blocks.max() + 1), self.size, self.seed, strata=strata)
        counts = [np.empty((0, whole.n_units)), *map(whole.counts, whole.chunks)]
        return blocks[self.units], np.vstack(counts)


@compiled
def _tally(drawn: Ints, units: Ints, n_units: int) -> Floats:
    counts, times = np.empty((len(drawn), len(units))), np.empty(n_units)
    for b in range(len(drawn)):
        for unit in range(n_units):
            times[unit] = 0
        for i in range(drawn.shape[1]):
            times[np.uint64(drawn[b, i])] += 1
        for i in range(len(units)):
            counts[b, i] = times[np.uint64(units[i])]
    return counts


def bootstrap_se(draws: Floats | float) -> Floats:
    """The standard deviation over the resamples that gave an estimate, at any scale."""
    size = np.nanmax(np.abs(draws)) or 1.0
    return size * np.nanstd(np.divide(draws, size), axis=0, ddof=1)


def z_score(values: Floats, errors: Floats) -> Floats:
    """Divide by standard errors. One of zero marks a quantity that is fixed, not evidence."""
    return values / np.where(errors > 0, errors, np.inf)
