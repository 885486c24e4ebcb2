"""Progress on a terminal: a bar for each long loop, or one bar for a whole analysis."""

import os
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

_WHOLE_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, about {remaining} left"


def is_shown() -> bool:
    """On a terminal, or where GAMMACAL_PROGRESS is 1."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    return os.environ.get("GAMMACAL_PROGRESS", "1" if on_terminal else "0") == "1"


class Plan:
    """One bar for work that is done in stages, whose ``costs`` are known roughly in advance.

    A loop with the label of its stage moves the bar through that stage. Others move its clock.
    """

    def __init__(self, costs: Mapping[str, float]) -> None:
        self._costs, self._lock = costs, threading.Lock()
        self._stage, self._left = "", 0.0
        self.bar = _bar("", sum(costs.values()), bar_format=_WHOLE_FORMAT, smoothing=0, miniters=0)

    def start(self, stage: str) -> None:
        """End the last stage, and begin this one."""
        self.advance(self._stage, 1.0)
        self._stage, self._left = stage, self._costs[stage]
        self.bar.set_description_str(stage, refresh=False)
        self.advance(stage, 0.0)

    def advance(self, label: str, share: float) -> None:
        with self._lock:
            step = min(share * self._costs[label], self._left) if label == self._stage != "" else 0
            self._left -= step
            self.bar.update(min(step, self.bar.total - self.bar.n))


class _Loop:
    def __init__(self, plan: Plan, label: str, total: int | None) -> None:
        self._plan, self._label, self._total = plan, label, total or float("inf")

    def update(self, steps: int = 1) -> None:
        self._plan.advance(self._label, steps / self._total)


_PLAN: ContextVar[Plan | None] = ContextVar("plan", default=None)


@contextmanager
def planned(costs: Mapping[str, float]) -> Iterator[None]:
    """Show the block's loops as one bar, with the time left."""
    plan = Plan(costs)
    token = _PLAN.set(plan)
    try:
        with plan.bar:
            yield
    finally:
        _PLAN.reset(token)


def start_stage(label: str) -> None:
    if plan := _PLAN.get():
        plan.start(label)


def progress(label: str, total: int | None = None) -> Any:
    """A bar for one loop, which appears after a second; or that loop's part in a planned bar."""
    plan = _PLAN.get()
    return nullcontext(_Loop(plan, label, total)) if plan else _bar(label, total)


def _bar(label: str, total: float | None, **options: Any) -> Any:
    return tqdm(desc=label, total=total, delay=1, leave=False, disable=not is_shown(), **options)
