"""Each arm's weighting bounds at any Γ, with the propensity refitted in every resample.

The formulas are in ``methods/qb.py``. This file only batches the work, and keeps the results.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import product

import numpy as np
from joblib import effective_n_jobs

from gammacal.bounds.outcome import RegressedOutcome
from gammacal.bounds.weighting import Batch
from gammacal.inference.bounds import SIGNS
from gammacal.methods import qb, zsb
from gammacal.numerics.compiled import Floats
from gammacal.numerics.parallel import run
from gammacal.numerics.progress import progress
from gammacal.plan import Plan

_PREPARED_CELLS = 8_000_000  # rows × values of Γ whose fits are held at once
_TASKS_OF_A_GAMMA = 4
_WORTH_THREADS = 1_000_000  # rows × columns, over all the fits; ten resamples count as a column
_MARGINS = {"qb": qb.margin, "zsb": zsb.margin}

Task = tuple[float, int, int]  # Γ, the arm and the sign


class RefittedArms:
    """The outcome's models stay fixed in the resamples."""

    def __init__(self, outcome: RegressedOutcome, plan: Plan) -> None:
        self._outcome, self._plan = outcome, plan
        self._means: list[dict[float, Floats]] = [{} for _ in outcome.weightings]
        self._changes: dict[float, Floats] = {}

    def means(self, gamma: float, repeat: int | None) -> Floats:
        """Bounds on each arm's mean, shaped (arm, side): of one repeat, or their average."""
        repeats = range(len(self._means)) if repeat is None else [repeat]
        if new := [each for each in repeats if gamma not in self._means[each]]:
            self._compute([gamma], new, None)
        return np.mean([self._means[each][gamma] for each in repeats], axis=0)

    def changes(self, gamma: float) -> Floats:
        """How those move in each resample, shaped (resample, arm, side)."""
        self.precompute([gamma])
        return self._changes[gamma]

    def precompute(self, gammas: Iterable[float]) -> None:
        n_boot = self._plan.n_boot
        new = sorted(set(gammas).difference(self._changes if n_boot else self._means[-1]))
        changes = np.empty((n_boot, len(new), 2, 2))
        step = max(_PREPARED_CELLS // len(self._outcome.y), 1)
        for first in range(0, len(new), step):
            some = slice(first, first + step)
            self._compute(new[some], range(len(self._means)), changes[:, some] if n_boot else None)
        self._changes.update(zip(new, changes.swapaxes(0, 1), strict=True))

    def _compute(self, gammas: list[float], repeats: Sequence[int], changes: Floats | None) -> None:
        """Threads do best with a whole repeat each, unless that would leave most of them idle."""
        plan, (rows, columns) = self._plan, self._outcome.weightings[0].study.x.shape
        resamples = 0 if changes is None else plan.n_boot
        work = rows * len(gammas) * (columns * len(repeats) + resamples / 10)
        n_jobs = plan.n_jobs if work > _WORTH_THREADS or plan.has_learner else 1
        is_enough = len(repeats) >= min(effective_n_jobs(n_jobs), _TASKS_OF_A_GAMMA)
        compute = partial(self._compute_repeat, gammas, changes, n_jobs)
        run(compute, repeats, n_jobs if is_enough else 1, "Splits into folds")

    def _compute_repeat(
        self, gammas: list[float], changes: Floats | None, n_jobs: int, repeat: int
    ) -> None:
        """Store the sample's bounds; and fill ``changes``, if given, with the resamples' moves."""
        outcome, plan, weighting = self._outcome, self._plan, self._outcome.weightings[repeat]
        estimand, rows, sample = weighting.estimand, weighting.rows, weighting.sample
        tasks = list(product([g for g in gammas if g > 1], estimand.bounded_arms, SIGNS))
        y = [outcome.observed(repeat, arm) for arm in (0, 1)]
        mu = [[outcome.mean(repeat, arm)[r] * plan.augment for r in rows] for arm in (0, 1)]

        # Fitting holds Python's lock and resampling does not, so threads do best with both in
        # one task: each fit is made when a batch first needs it.
        margins: dict[Task, qb.Margin] = {}
        in_sample: dict[Task, Floats] = {}

        def distance(batch: Batch, task: Task) -> Floats:
            gamma, arm, sign = task
            if task not in margins:
                fitted = y[arm], mu[arm][arm], outcome.models[repeat, arm].quantile
                margins[task] = _MARGINS[str(plan.method)](*fitted, sample.arms[arm], gamma, sign)
                in_sample[task] = margins[task](sample.arms[arm])
            if changes is None:
                del margins[task]  # It is as long as the study, and no resample will need it.
                return in_sample[task]
            return margins[task](batch.arms[arm])

        def assemble(batch: Batch, distances: Iterable[Floats]) -> Floats:
            found = dict(zip(tasks, distances, strict=True))
            means = np.zeros((len(batch.everyone[0]), len(gammas), 2, 2))
            for arm in estimand.contrast.arms:
                in_target, r = [mu[arm][a] for a in weighting.member_arms], y[arm] - mu[arm][arm]
                estimate = qb.aipw_estimate(in_target, batch.everyone, r, batch.arms[arm])
                for i, gamma in enumerate(gammas):
                    below, above = (found.get((gamma, arm, sign), 0.0) for sign in SIGNS)
                    means[:, i, arm] = qb.arm_bounds(estimate, below, above)
            return means

        drawn = []
        if changes is not None:
            with progress("Bootstrap", len(changes) // len(self._means)) as bar:
                for numbers, batch in weighting.resamples():
                    distances = run(partial(distance, batch), tasks, n_jobs, "Resampling")
                    drawn.append((numbers, assemble(batch, distances)))
                    bar.update(len(numbers))
        unfitted = [task for task in tasks if task not in in_sample]
        run(partial(distance, sample), unfitted, n_jobs, "Fitting quantiles")
        estimates = assemble(sample, map(in_sample.__getitem__, tasks))[0]
        self._means[repeat].update(zip(gammas, estimates, strict=True))
        if changes is not None:
            for numbers, means in drawn:
                changes[numbers] = means - estimates
