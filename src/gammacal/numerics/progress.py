"""Progress bars on a terminal, and word of a long wait."""

import os
import sys
from functools import cache
from threading import Lock
from typing import Any

from tqdm import tqdm

_ONE_AT_A_TIME = Lock()


def is_shown() -> bool:
    """On a terminal, or where GAMMACAL_PROGRESS is 1."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    return os.environ.get("GAMMACAL_PROGRESS", "1" if on_terminal else "0") == "1"


def announce(text: str) -> None:
    """Explain a long wait at once, and only once, unless GAMMACAL_PROGRESS is 0."""
    with _ONE_AT_A_TIME:  # A cache alone lets two threads both be first.
        _say_once(text)


@cache
def _say_once(text: str) -> None:
    if os.environ.get("GAMMACAL_PROGRESS") != "0" and sys.stderr is not None:
        tqdm.write(text, sys.stderr)


def progress(label: str, total: int | None = None, **options: Any) -> Any:
    """A bar for one loop, which appears after a second. tqdm stacks the bars of nested loops."""
    return tqdm(
        desc=label, total=total, leave=False, disable=not is_shown(), **{"delay": 1} | options
    )
