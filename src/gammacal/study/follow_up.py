"""A time to an event: its status, its horizon, and tables that seem to hold one undeclared."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gammacal.errors import check_finite
from gammacal.study.columns import Column
from gammacal.study.frames import as_names, find_column, listing
from gammacal.study.roles import NO, YES, as_written, level_key, levels_of

CENSORED, EVENT, COMPETING = 0, 1, 2
_MOST_LEVELS = 20
_EVENT_WORDS, _CENSORED_WORDS = YES | {"event"}, NO | {"censored", "censor", "no event"}
# In CDISC's files and in much SAS code, such a column is 1 for the censored. Elsewhere it is 0.
_NAMES_CENSORING = re.compile(r"(?i)(^|[\W_])(cnsr|cens|censor|censored|censoring)($|[\W_\d])")
_UNIT = "(time|days?|weeks?|months?|years?|yrs)"
_NAMES_TIME = re.compile(
    rf"(?i)[dr]?time|days|months|tte|pyears|pyrs|{_UNIT}.?(to.+|at.?risk|follow.*)"
    rf"|(fu|surv|survival|event|person|os|pfs|rfs|dfs).?{_UNIT}|follow.?up(.?{_UNIT})?"
)
_NAMES_STATUS = re.compile(r"(?i)(.*_)?(status|event|cnsr|cens|censor|censored|died|dead|death)")
_POINTER = "give the time as the outcome, with the option status and the option horizon"
_STATE_LEVELS = "say which is which with the option event and the option censored"


class Status(NamedTuple):
    """Each row's cause of leaving (NaN if missing), and the levels that mean each cause."""

    causes: np.ndarray
    event: Any
    censored: tuple[Any, ...]
    competing: tuple[Any, ...]


def check_options(status: object, horizon: Any, **others: object) -> float | None:
    """Return the horizon. Each of the ``others`` is an option that needs a status."""
    if status is None:
        for name, value in {"horizon": horizon, **others}.items():
            if value is not None:
                raise ValueError(
                    f"the option {name} is for a time to an event; with the option status, name "
                    "the column that says who had the event, or else leave it out"
                )
        return None
    if horizon is None:
        raise ValueError(
            "a censored outcome needs the option horizon: the time by which risks are compared, "
            "in the outcome's units, such as 1826 for five years in days"
        )
    check_finite("horizon", horizon)
    if isinstance(horizon, bool) or horizon <= 0:
        raise ValueError(f"horizon must be a time above 0, in the outcome's units; got {horizon}")
    return float(horizon)


def control_statuses(given: object, controls: Iterable[str]) -> dict[str, Any]:
    """Match each negative control that is a time to the name of its status."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise ValueError(
            "negative_control_status must be a dict from each negative control's time to its "
            "status, such as {'days_to_fracture': 'fracture'}"
        )
    controls = list(controls)
    if given and not controls:
        raise ValueError(
            f"the time(s) {listing(given)} have a status, but are not among the negative "
            "controls; list them there too"
        )
    return {find_column(time, controls, "negative control"): name for time, name in given.items()}


def code_time(column: Column, original: pd.Series) -> np.ndarray:
    name = original.name
    if isinstance(column, pd.Categorical):
        raise ValueError(
            f"the time {name!r} holds the labels {listing(column.categories)}; it must be a "
            "number, the length of each row's follow-up"
        )
    written = original.dropna().head(20).astype(str)
    if len(written) and written.str.match(r"\s*\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}").all():
        raise ValueError(
            f"the time {name!r} holds dates; subtract the date on which each row's follow-up began"
        )
    if (negative := column < 0).any():
        raise ValueError(
            f"the time {name!r} has {negative.sum():,} negative value(s), such as "
            f"{column[negative][0]:g}; follow-up starts at 0, so correct them or mark them as "
            "missing"
        )
    return column


def code_status(
    column: Column,
    original: pd.Series,
    labels: dict[Any, str],
    event: object = None,
    censored: object = None,
    *,
    remedy: str = _STATE_LEVELS,
) -> Status:
    """Only a plain coding is taken without being stated. Any level not named is competing."""
    name, levels = original.name, levels_of(column)
    written = [as_written(column, original, level) for level in levels[: _MOST_LEVELS + 1]]
    if len(levels) > _MOST_LEVELS:
        raise ValueError(
            f"the status {name!r} has more than {_MOST_LEVELS} values ({listing(written, 3)}); it "
            "must say how follow-up ended, such as 1 for the event and 0 for censored"
        )
    keys = [level_key(level) for level in written]
    unclear = f"the status {name!r} has the levels {listing(written, _MOST_LEVELS)}"

    def find(option: str, level: object) -> str:
        named = [level_key(level)]
        named += [level_key(code) for code, text in labels.items() if level_key(text) == named[0]]
        named += [level_key(text) for code, text in labels.items() if level_key(code) == named[0]]
        if found := [key for key in named if key in keys]:
            return found[0]
        if option == "censored" and named[0] == "0":  # No row need be censored.
            return "0"
        raise ValueError(f"{unclear}; the option {option} must be among them, not {level!r}")

    lost = {key for key in keys if key in _CENSORED_WORDS}
    if event is None:
        events = [key for key in keys if key in _EVENT_WORDS]
        others = set(keys) - lost - set(events)
        is_plain = len(events) <= 1 and (not others or (others == {"2"} and "0" in keys))
        is_reversed = any("censor" in text.casefold() for code, text in labels.items() if code != 0)
        if censored is not None or not is_plain:
            raise ValueError(f"{unclear}, whose meaning is not stated; {remedy}")
        if (is_reversed or _NAMES_CENSORING.search(str(name))) and "censored" not in keys:
            raise ValueError(
                f"{unclear}, and its name or its labels suggest that they may mark censoring, "
                f"not the event; {remedy}"
            )
        event_key = events[0] if events else "1"
    else:
        event_key = find("event", event)
        lost.discard(event_key)
        rest = set(keys) - {event_key}
        if censored is not None:
            lost = {find("censored", level) for level in as_names(censored)}
        elif len(rest) == 1 and (event_key, *rest) != ("1", "2"):  # That 2 may be competing.
            lost = rest
        elif rest and not lost:
            raise ValueError(
                f"{unclear}; say which mean censored with the option censored (0 if none does), "
                "and the rest are taken as competing events"
            )
        if event_key in lost:
            raise ValueError(
                f"the option event and the option censored both name {event!r}; they must differ"
            )
    causes = np.full(len(column), np.nan)
    meanings: list[list[Any]] = [[], [], []]
    for level, key, spelling in zip(levels, keys, written, strict=True):
        cause = EVENT if key == event_key else CENSORED if key in lost else COMPETING
        causes[np.asarray(column == level)] = cause
        meanings[cause].append(spelling)
    level = next(iter(meanings[EVENT]), 1)
    return Status(causes, level, tuple(meanings[CENSORED]), tuple(meanings[COMPETING]))


def coding_notes(name: str, status: Status, event: object, censored: object) -> Iterator[str]:
    """Say which levels were taken as competing events, unless the user has made that plain.

    Well-known data sets code death as 2 and a transplant as 1, and a 9 may mean "unknown".
    """
    levels = {level_key(level) for level in (status.event, *status.censored, *status.competing)}
    is_stated = event is not None and (censored is not None or levels == {"0", "1", "2"})
    if status.competing and not is_stated:
        yield (
            f"In the status {name!r}, {listing([status.event])} is taken as the event, "
            f"{listing(status.censored)} as censored and {listing(status.competing)} as a "
            "competing event; confirm or change this with the option event and the option censored."
        )


def why_not_followed(
    time: np.ndarray, causes: np.ndarray, arms: dict[str, np.ndarray], horizon: float
) -> str | None:
    """Say why the risks by the horizon cannot be compared, if they cannot."""
    shortest = min(arms, key=lambda arm: time[arms[arm]].max())
    if (end := time[arms[shortest]].max()) < horizon:
        return (
            f"the horizon, {horizon:g}, is beyond the follow-up of {shortest}, which ends at "
            f"{end:g}; choose an earlier horizon, in the same units as the time"
        )
    for arm, rows in arms.items():
        if not ((causes[rows] == EVENT) & (time[rows] <= horizon)).any():
            return (
                f"{arm} has no events by the horizon, {horizon:g}, so its risk cannot be modelled; "
                "check the status, or choose a later horizon, in the same units as the time"
            )
    return None


def untimed_notes(controls: Mapping[str, Column]) -> Iterator[str]:
    """Doubt a yes-or-no negative control in a study whose rows were followed for unequal times."""
    flags = [
        name for name, values in controls.items() if set(pd.Series(values).dropna()) <= {0.0, 1.0}
    ]
    if flags:
        yield (
            f"The negative control(s) {listing(flags)} are compared as a plain yes or no, which is "
            "right only if they do not depend on the length of follow-up. Otherwise give each "
            "one's time as the negative control, with the option negative_control_status."
        )


def undeclared_notes(
    data: pd.DataFrame, outcome: str, y: np.ndarray, *, binary: bool, others: Iterable[str]
) -> Iterator[str]:
    """Doubt an event flag beside a time of follow-up, and a time beside an event flag."""
    if not (binary or (_NAMES_TIME.fullmatch(outcome) and y.min() >= 0)):
        return
    pattern, taken = _NAMES_TIME if binary else _NAMES_STATUS, set(others)
    for place, name in enumerate(data.columns):
        if name in taken or not pattern.fullmatch(name):
            continue
        values = data.iloc[:, place]
        if binary and values.dtype.kind in "iufm" and values[y == 0].nunique() > 5:
            yield (
                f"Column {name!r} looks like a time of follow-up, and it differs among the rows "
                f"without the event. If it is such a time, {outcome!r} is censored, and comparing "
                f"it as a plain yes or no can be badly biased; {_POINTER}."
            )
            return
        if not binary and 2 <= values.astype(str).nunique() <= 4:
            yield (
                f"The outcome {outcome!r} looks like a time, and {name!r} like its status. If "
                f"some times are censored, their mean is biased; {_POINTER}."
            )
            return
