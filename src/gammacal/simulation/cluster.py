"""Calls on the workers of a Dask scheduler, which may have none, or lose them."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from tqdm import tqdm

Value = TypeVar("Value")

PATIENCE = 60.0  # seconds without any worker; a cluster's queue may be about to supply one
_POLL = 1.0
_RESUME = "The same command resumes the run"


def run_on_cluster(address: str, calls: Sequence[Callable[[], Value]]) -> Iterator[Value]:
    """Yield each call's result as it finishes."""
    with _connected(address) as client:
        from distributed import KilledWorker, wait

        pending, alone_since = set(client.map(_call, calls, pure=False)), None
        while pending:
            try:
                finished, pending = wait(pending, _POLL, return_when="FIRST_COMPLETED")
            except TimeoutError:
                alone_since = _watch_workers(client, address, alone_since)
                continue
            alone_since = None
            for future in finished:
                try:
                    yield future.result(_POLL * 10)
                except TimeoutError:  # Its worker has gone, and the scheduler will run it again.
                    pending.add(future)
                except KilledWorker as error:
                    raise ValueError(
                        f"a task brought down several workers of the Dask scheduler at {address}; "
                        f"check their memory. {_RESUME}"
                    ) from error


def _call(call: Callable[[], Value]) -> Value:
    return call()


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
        from distributed.client import FutureCancelledError, FuturesCancelledError
        from distributed.comm import CommClosedError
    except ImportError as error:
        raise ValueError('a scheduler needs Dask: pip install ".[dask]"') from error
    try:
        client = Client(address)
    except OSError as error:
        raise ValueError(f"no Dask scheduler answered at {address}; check the address") from error
    with client:
        try:
            yield client
        except (FutureCancelledError, FuturesCancelledError, CommClosedError) as error:
            raise ValueError(f"the Dask scheduler at {address} has gone. {_RESUME}") from error


def _watch_workers(client: Any, address: str, alone_since: float | None) -> float | None:
    """Return the time since which there has been no worker. Say so at once, and give up later."""
    if client.status != "running" or client.nthreads():
        return None
    if alone_since is None:
        tqdm.write(
            f"The Dask scheduler at {address} has no workers. Waiting {PATIENCE:g} s for one.",
            sys.stderr,
        )
        return time.monotonic()
    if time.monotonic() - alone_since > PATIENCE:
        raise ValueError(
            f"the Dask scheduler at {address} has no workers; start some with "
            f"'dask worker {address}'. {_RESUME}"
        )
    return alone_since
