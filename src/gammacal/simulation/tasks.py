"""Many small computations, run on this machine or a cluster, and each saved as it finishes."""

import inspect
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import joblib
import pandas as pd
from tqdm import tqdm

from gammacal.files.writing import write_files
from gammacal.numerics.parallel import check_n_jobs, one_blas_thread
from gammacal.simulation.cluster import run_on_cluster
from gammacal.storage import digest
from gammacal.versions import versions

Task = partial[Any]


@dataclass(frozen=True)
class Workers:
    """Where tasks run, and where finished ones are kept.

    Attributes
    ----------
    checkpoints : Path
        A folder with a file for each finished task.
    n_jobs : int
        Processes on this machine; -1 for one on each core.
    scheduler : str or None
        The address of a Dask scheduler, whose workers are used instead.
    """

    checkpoints: Path
    n_jobs: int = -1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        check_n_jobs(self.n_jobs)

    def run(self, tasks: Sequence[Task], label: str) -> list[Any]:
        """Return the tasks' results in order, computing only those with no checkpoint.

        A task is a ``functools.partial``. Its arguments' ``repr`` must identify them, and it must
        return what JSON can hold. A checkpoint is named after the task, the package's source and
        the libraries' versions: equal tasks run once, and other parameters or code never mix.
        """
        paths = [self.checkpoints / f"{_identify(task)}.json" for task in tasks]
        distinct = dict(zip(paths, tasks, strict=True))
        missing = {path: task for path, task in distinct.items() if not path.exists()}
        if missing:
            calls = [
                partial(_compute, path.name, task, code_digest()) for path, task in missing.items()
            ]
            done = len(distinct) - len(missing)
            with tqdm(desc=label, total=len(distinct), initial=done, mininterval=1) as bar:
                for name, text in self._results(calls):
                    write_files({self.checkpoints / name: text})
                    bar.update()
        return [json.loads(path.read_text(encoding="utf-8")) for path in paths]

    def table(self, tasks: Mapping[Any, Task], keys: Sequence[str], label: str) -> pd.DataFrame:
        """Run tasks that return records, and index those by the tasks' tuples of ``keys``."""
        index = pd.MultiIndex.from_tuples(list(tasks), names=keys)
        return pd.DataFrame(self.run(list(tasks.values()), label), index)

    def _results(self, calls: list[Task]) -> Iterator[Any]:
        if self.scheduler is not None:
            return run_on_cluster(self.scheduler, calls)
        pool = joblib.Parallel(self.n_jobs, return_as="generator_unordered", batch_size=1)
        return pool(joblib.delayed(call)() for call in calls)


@cache
def code_digest() -> str:
    """Identify the package's source and the libraries' versions."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix)
    return digest(repr([versions(), *(path.read_text(encoding="utf-8") for path in files)]))


def _identify(task: Task) -> str:
    # The function may come from a notebook, whose source the package's digest does not cover.
    call = (_source(task.func), task.args, sorted(task.keywords.items()))
    return digest(code_digest() + repr(call))


_source = cache(inspect.getsource)


def _compute(name: str, task: Task, expected_code: str) -> tuple[str, str]:
    if code_digest() != expected_code:
        raise ValueError(
            "a worker has other versions of gammacal, Python or the numerical libraries than "
            "this process; install the same ones everywhere, and run the command again"
        )
    with one_blas_thread():  # Sums then round alike, however many workers there are.
        return name, json.dumps(task())
