"""Run short tasks on threads, with one progress bar and one BLAS thread each."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from numbers import Integral
from typing import TypeVar

import scipy.linalg  # noqa: F401  Loads the BLAS that compiled code calls, so that it is limited too.
from joblib import effective_n_jobs
from threadpoolctl import ThreadpoolController

from gammacal.errors import COLLECTED, warn
from gammacal.numerics.progress import progress
from gammacal.process import same_warning_filters, shared

Item = TypeVar("Item")
Value = TypeVar("Value")

# Inside a pool the cores are already taken, so a task's own loops run one item at a time.
_IN_POOL = ContextVar("in_pool", default=False)


@cache
def _blas(*, per_thread: bool) -> ThreadpoolController:
    """The libraries in which a limit holds for the thread that sets it, or for the process."""
    loaded = ThreadpoolController().select(user_api="blas")
    paths = [
        library["filepath"]
        for library in loaded.info()
        if per_thread
        == (library["internal_api"] == "mkl" or library.get("threading_layer") == "openmp")
    ]
    return loaded.select(filepath=paths)


@shared
@contextmanager
def _limit_process() -> Iterator[None]:
    limiter = _blas(per_thread=False).limit(limits=1)
    # threadpoolctl reserves OpenBLAS for the thread that set a limit, until that thread leaves a
    # block. An empty block frees it, because another thread may be the last to finish.
    with _blas(per_thread=False).limit(limits=None):
        pass
    try:
        yield
    finally:
        with limiter:  # Restores the limits as it ends.
            pass


def _limit_thread() -> AbstractContextManager[object]:
    return _blas(per_thread=True).limit(limits=1)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS from competing with our threads, and from changing the order of its sums."""
    with _limit_process(), _limit_thread(), same_warning_filters():
        yield


def check_n_jobs(n_jobs: object) -> None:
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a number of cores, or -1 for all; got {n_jobs!r}")


def run(
    task: Callable[[Item], Value], items: Sequence[Item], n_jobs: int, label: str
) -> list[Value]:
    """Return ``task(item)`` for each item, in order. Ctrl-C waits only for the running tasks."""
    if len(items) < 2:  # A bar would cost more than many such tasks do.
        with one_blas_thread():
            return list(map(task, items))
    workers = 1 if _IN_POOL.get() else min(effective_n_jobs(n_jobs), len(items))
    notes: list[str] = []
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        bar = stack.enter_context(progress(label, len(items)))
        results: Iterator[Value] = map(task, items)
        if workers > 1:
            # joblib's threads are polled every 10 ms, a large part of a whole curve's time.
            pool = ThreadPoolExecutor(workers, initializer=_limit_thread)
            stack.callback(pool.shutdown, cancel_futures=True)
            context = copy_context()
            context.run(COLLECTED.set, notes)  # The caller's line is not on a worker's stack.
            context.run(_IN_POOL.set, True)
            results = pool.map(lambda item: context.copy().run(task, item), items)
        values = []
        for value in results:
            values.append(value)
            bar.update()
    for note in notes:
        warn(note)
    return values
