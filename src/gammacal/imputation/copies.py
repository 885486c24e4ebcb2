"""Visit the imputations one at a time, or on Dask's workers, and keep few of their fits."""

import gc
import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain
from typing import Any, Generic, NamedTuple, TypeVar

from gammacal.notes import Note, collected_notes, publish
from gammacal.numerics.parallel import one_blas_thread
from gammacal.numerics.progress import progress
from gammacal.numerics.workers import spread
from gammacal.plan import Plan
from gammacal.study.study import Study

Value = TypeVar("Value")

_NAME = r"(?<!\w)'[^']*'"
_KEPT_ROWS = 30_000  # in all the imputations, whose fits then take some tens of MB
_COLLECTED_CELLS = 500_000  # rows × (resamples + columns), above which a fit is worth freeing


class _Visit(NamedTuple):
    """What the tasks gave in one imputation: by task, a value or the cause of its failure."""

    values: dict[int, Any]
    errors: dict[int, str]
    notes: list[str]
    fit: Any


class Copies:
    """All the tasks that are waiting share one pass, and so one fit of each imputation."""

    def __init__(self, study: Study, plan: Plan, fit_one: Callable[[Study, Plan], Any]) -> None:
        self.study, self.plan, self._fit_one = study, plan, fit_one
        self.waiting: list[Gathered[Any]] = []
        self._keeps = study.n * study.n_copies <= _KEPT_ROWS
        self._fits: dict[int, Any] = {}
        self.turn = 0  # of the imputation that is being visited, from the last to the first

    @property
    def first(self) -> Any:
        """The first imputation's fit, which describes the models and the counts."""
        self.visit()
        return self._fits[0]

    @property
    def kept(self) -> list[Any]:
        """Every imputation's fit, if the study is small enough; otherwise none."""
        self.visit()
        return [self._fits[number] for number in sorted(self._fits)] * self._keeps

    def visit(self) -> None:
        if self._fits and not self.waiting:
            return
        tasks, self.waiting = self.waiting, []
        try:
            visits = self._visit_all([task.task for task in tasks])
        except BaseException:  # After Ctrl-C, the same tasks can be tried again.
            self.waiting = tasks
            raise
        for k, task in enumerate(tasks):
            task.values = [visit.values[k] for visit in visits if k in visit.values]
            task.errors = {n + 1: v.errors[k] for n, v in enumerate(visits) if k in v.errors}
        self._fits |= {n: visit.fit for n, visit in enumerate(visits) if visit.fit is not None}
        publish(merged([visit.notes for visit in visits]))

    def _visit_all(self, tasks: Sequence[Callable[[Any], Any]]) -> list[_Visit]:
        """The last imputation settles the tasks' grids of Γ, so it comes before any worker starts.

        The first stays here too, since its fit is always kept.
        """
        visit, last = partial(self._run, tasks), self.study.n_copies - 1
        with progress("Imputations", self.study.n_copies) as bar:
            with one_blas_thread():
                visits = {last: visit(last)}
            bar.update()
            stay = visits[last].errors or (self._keeps and self._fits)
            for number, found in spread(visit, range(last)[::-1], here=range(last if stay else 1)):
                visits[number] = found
                bar.update()
        return [visits[number] for number in sorted(visits)]

    def _run(self, tasks: Sequence[Callable[[Any], Any]], number: int) -> _Visit:
        cells = self.study.n * (self.plan.n_boot + self.study.x.shape[1])
        if cells > _COLLECTED_CELLS and not self._keeps:
            gc.collect()  # The caches of the fit before this one refer to that fit.
        self.turn, values, errors = self.study.n_copies - 1 - number, {}, {}
        with collected_notes() as notes:
            fit = self._fits.get(number) or self._fit_one(self.study.copy_number(number), self.plan)
            for k, task in enumerate(tasks):
                try:
                    values[k] = task(fit)
                except ValueError as error:
                    errors[k] = str(error)
        fit.forget_resamples()
        return _Visit(values, errors, notes, fit if self._keeps or number == 0 else None)


class Gathered(Generic[Value]):
    """Call it for what the ``task`` gives in each imputation."""

    def __init__(self, copies: Copies, task: Callable[[Any], Value]) -> None:
        self._copies, self.task = copies, task
        self.values: list[Value] = []
        self.errors: dict[int, str] = {}
        copies.waiting.append(self)

    def __call__(self) -> list[Value]:
        self._copies.visit()
        if self.errors:
            number, cause = min(self.errors.items())
            in_all = not self.values and set(self.errors.values()) == {cause}
            raise ValueError(cause if in_all else f"in imputation {number}, {cause}")
        return self.values


def merged(notes: Sequence[Iterable[str]]) -> list[Any]:
    """Give each note once. Two are alike if only their numbers, or some of their names, differ."""
    groups: dict[str, list[tuple[set[str], dict[int, str]]]] = {}
    for number, own in enumerate(notes):
        for note in dict.fromkeys(own):
            names = set(re.findall(_NAME, note))
            kin = groups.setdefault(re.sub(rf"{_NAME}(, {_NAME})*|\d[\d,.]*", "", note), [])
            for known, texts in kin:
                if number not in texts and (names <= known or known < names):
                    known |= names
                    texts[number] = note
                    break
            else:
                kin.append((names, {number: note}))
    found = []
    for _, texts in chain.from_iterable(groups.values()):
        first, *others = sorted(texts.values(), key=lambda text: -len(re.findall(_NAME, text)))
        opening = f"In {len(others) + 1} of {len(notes)} imputations"
        opening += ": " if set(others) <= {first} else " (worded as in one of them): "
        if others == [first] * (len(notes) - 1):
            opening = ""
        found.append(first.after(opening) if isinstance(first, Note) else opening + first)
    return found
