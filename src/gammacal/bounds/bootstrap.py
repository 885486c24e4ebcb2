"""Weighting bounds at any Γ, in the sample and in every bootstrap resample."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import product

import numpy as np

from gammacal.bounds.arm import ArmMean, Margin, weighted_mean
from gammacal.bounds.effect import EffectBounds, as_key, new_among
from gammacal.bounds.interface import SIGNS
from gammacal.bounds.qb import QuantileBalance
from gammacal.bounds.weighting import Batch, Weighting
from gammacal.nuisance.outcome import Outcome, OutcomeModel
from gammacal.numerics.compiled import Floats
from gammacal.numerics.parallel import one_blas_thread, run
from gammacal.numerics.progress import progress

_PREPARED_CELLS = 8_000_000  # rows × values of Γ whose fits are held at once
_QUICK_CELLS = 50_000  # rows × columns under which threads only slow a regression down

Task = tuple[int, int, int]  # the positions of Γ, the arm and the side


class BootstrappedBounds(EffectBounds):
    """Weighting bounds, with the propensity refitted in each resample and other models fixed."""

    def __init__(
        self,
        weightings: Sequence[Weighting],
        outcome: Outcome,
        *,
        method: type[ArmMean] = QuantileBalance,
        augment: bool = True,
        scale: str = "difference",
    ) -> None:
        super().__init__(weightings, outcome, scale)
        pairs = list(product(range(len(weightings)), self.estimand.bounded_arms))
        is_quick = weightings[0].study.x.size < _QUICK_CELLS and self.options.outcome_model is None
        fits = run(
            lambda pair: method(weightings[pair[0]], outcome, pair[1], augment=augment),
            pairs,
            1 if is_quick else self.options.n_jobs,
            "Fitting the outcome",
        )
        self._arms = dict(zip(pairs, fits, strict=True))
        self._means: list[dict[float, Floats]] = [{} for _ in weightings]
        self._changes: dict[float, Floats] = {}

    def arm_means(self, gamma: float, repeat: int) -> Floats:
        known = self._means[repeat]
        self._compute(new_among([gamma], known), repeat, None)
        return known[as_key(gamma)]

    def arm_changes(self, gamma: float) -> Floats:
        self.precompute([gamma])
        return self._changes[as_key(gamma)]

    def outcome_model(self, repeat: int, arm: int) -> OutcomeModel:
        return self._arms[repeat, arm].outcome

    def precompute(self, gammas: Iterable[float]) -> None:
        n_boot = self.options.n_boot
        new = new_among(gammas, self._changes if n_boot else self._means[-1])
        changes = np.empty((n_boot, len(new), 2, 2))
        for repeat in range(len(self.weightings)):
            self._compute(new, repeat, changes if n_boot else None)
        self._changes.update(zip(new, changes.swapaxes(0, 1), strict=True))

    def notes(self) -> list[str]:
        """Say how many resamples gave no estimate, if any."""
        lost = self.options.n_boot and int(np.isnan(self.draws(1.0)).any(axis=(1, 2)).sum())
        if not lost:
            return []
        return [
            f"{lost} of {self.options.n_boot} resamples missed a whole arm and were left out; "
            "with so few rows or clusters, the confidence limits are unreliable."
        ]

    def _compute(self, gammas: list[float], repeat: int, changes: Floats | None) -> None:
        """Store the sample's bounds; and fill ``changes``, if given, with the resamples' moves."""
        if not gammas:
            return
        step = max(_PREPARED_CELLS // len(self.y), 1)
        with one_blas_thread():
            for first in range(0, len(gammas), step):
                some = slice(first, first + step)
                self._compute_some(
                    gammas[some], repeat, None if changes is None else changes[:, some]
                )

    def _compute_some(self, gammas: list[float], repeat: int, changes: Floats | None) -> None:
        weighting, n_jobs = self.weightings[repeat], self.options.n_jobs
        wide = [i for i, gamma in enumerate(gammas) if gamma > 1]
        tasks = list(product(wide, self.estimand.bounded_arms, (0, 1)))

        # Fitting holds Python's lock and resampling does not, so threads do best with both in
        # one task: each fit is made when a batch first needs it.
        margins: dict[Task, Margin] = {}
        in_sample: dict[Task, Floats] = {}

        def distance(batch: Batch, task: Task) -> Floats:
            if task not in margins:
                i, arm, side = task
                margins[task] = self._arms[repeat, arm].margin(gammas[i], SIGNS[side])
                in_sample[task] = margins[task](weighting.sample)
            if changes is None:
                del margins[task]  # It is as long as the study, and no resample will need it.
                return in_sample[task]
            return margins[task](batch)

        def assemble(batch: Batch, distances: Iterable[Floats]) -> Floats:
            means = np.zeros((len(batch.weights), len(gammas), 2, 2))
            for arm in self.estimand.arms:
                means[:, :, arm] = self._centre(batch, repeat, arm)[:, None, None]
            for (i, arm, side), length in zip(tasks, distances, strict=True):
                means[:, i, arm, side] += SIGNS[side] * length
            return means

        drawn = []
        if changes is not None:
            with progress("Bootstrap", len(changes) // len(self.weightings)) as bar:
                for numbers, batch in weighting.resamples():
                    distances = run(partial(distance, batch), tasks, n_jobs, "Resampling")
                    drawn.append((numbers, assemble(batch, distances)))
                    bar.update(len(numbers))
        unfitted = [task for task in tasks if task not in in_sample]
        run(partial(distance, weighting.sample), unfitted, n_jobs, "Fitting quantiles")
        sample = assemble(weighting.sample, map(in_sample.__getitem__, tasks))[0]
        self._means[repeat].update(zip(gammas, sample, strict=True))
        if changes is not None:
            for numbers, means in drawn:
                changes[numbers] = means - sample

    def _centre(self, batch: Batch, repeat: int, arm: int) -> Floats:
        if arm not in self.estimand.bounded_arms:
            members = self._members * (self.weightings[repeat].w > 0)
            return weighted_mean(self.y, batch.weights, members)
        return self._arms[repeat, arm].estimate(batch)
