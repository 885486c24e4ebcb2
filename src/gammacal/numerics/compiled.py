"""The one way kernels are compiled."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray
from tqdm import tqdm

from gammacal.numerics.progress import is_shown

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# Reordered sums let loops use vector instructions; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
}


class _Announcer(event.Listener):  # type: ignore[misc]
    """Explains the wait, once. numba sends no such event for a kernel that is in its cache."""

    has_spoken = False

    def on_start(self, compiling: Any) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("gammacal.") and is_shown() and not self.has_spoken:
            self.has_spoken = True
            tqdm.write(
                "gammacal is compiling its solvers, which takes about 10 seconds. "
                "It does so only on first use.",
                sys.stderr,
            )

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


@cache
def _digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:12]


def compiled(function: Kernel, **options: Any) -> Kernel:
    """Compile on first use, and cache beside the source or else in the user's cache folder.

    numba checks only a kernel's own file, so its cache would keep the old code of a kernel that is
    called from another file. The cache is therefore named after every file in the kernel's folder.
    """
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    try:
        return cast(Kernel, numba.njit(cache=True, **_OPTIONS | options)(function))
    except RuntimeError:  # Nowhere is writable: compile in each process.
        return cast(Kernel, numba.njit(**_OPTIONS | options)(function))


def compiled_in_order(function: Kernel) -> Kernel:
    """The same, with its sums as written. Over scattered cells, vector instructions are slower."""
    return compiled(function, fastmath=False)


def inner(function: Kernel) -> Kernel:
    """Compile only as a part of other kernels, which is quicker than as a kernel of its own."""
    return cast(Kernel, register_jitable(no_cpython_wrapper=True, **_OPTIONS)(function))
