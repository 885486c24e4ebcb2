"""The roles of columns, and the coding of treatment, outcomes and weights as numbers."""

import re
from typing import Any

import numpy as np
import pandas as pd

from gammacal.study.columns import Column
from gammacal.study.encoding import MAX_COLUMNS
from gammacal.study.frames import find_column, listing, tidy

YES = {"1", "yes", "y", "true", "t"}
NO = {"0", "no", "n", "false", "f"}
_TREATED = YES | {"treated", "treatment", "exposed", "intervention"}
_CONTROL = NO | {
    "control",
    "untreated",
    "no treatment",
    "not treated",
    "unexposed",
    "not exposed",
    "placebo",
}
# A label that denies something, as "Non-smoker" does, or that names a usual comparison.
_COMPARISON = re.compile(
    r"(no|not|never|without)\b|non|un(treat|expos|vacc)|.*\b(controls?|placebo|sham|comparator"
    r"|reference|usual care|standard (of )?care)\b"
)
_FEWEST_DOSES = 6
_MANY_DOSES = 11


def assign_roles(data: pd.DataFrame, wanted: dict[str, list[Any]]) -> dict[str, list[str]]:
    """Find one column for each name, and respell it in ``data`` as the user spelt it."""
    if (count := len(wanted["covariate"])) > MAX_COLUMNS:
        raise ValueError(
            f"there are {count:,} covariates and the limit is {MAX_COLUMNS:,} encoded columns; "
            "use fewer covariates"
        )
    header = data.columns.tolist()
    roles: dict[str, str] = {}
    spelling: dict[str, str] = {}
    for role, names in wanted.items():
        for name in names:
            column = find_column(name, header, role)
            if roles.get(column) == role:
                raise ValueError(f"column {column!r} is listed twice as a {role}; list it once")
            if column in roles:
                raise ValueError(
                    f"column {column!r} has two roles, {roles[column]} and {role}; give it only one"
                )
            roles[column], spelling[column] = role, str(name)
    data.columns = pd.Index([spelling.get(column, column) for column in header], dtype=object)
    return {role: [str(name) for name in names] for role, names in wanted.items()}


def level_key(level: object) -> str:
    """A spelling under which 2, 2.0 and "2" agree, as do True, "TRUE" and 1."""
    text = tidy(level).casefold()
    try:
        return f"{float({'true': '1', 'false': '0'}.get(text, text)):.15g}"
    except ValueError:
        return text


def as_written(column: Column, original: pd.Series, level: Any) -> Any:
    value = original.iloc[int(np.argmax(column == level))]
    if isinstance(value, str):
        return level if isinstance(level, str) else tidy(value)
    value = value.item() if isinstance(value, np.generic) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def levels_of(column: Column) -> list[Any]:
    if isinstance(column, pd.Categorical):
        return column.categories.tolist()
    distinct = pd.unique(column)
    return np.sort(distinct[~np.isnan(distinct)])[:1000].tolist()


def _unordered(values: pd.Series) -> bool:
    return isinstance(values.dtype, pd.CategoricalDtype) and not values.dtype.ordered


def plainly_reversed(labels: dict[Any, str]) -> bool:
    """Whether value labels say in so many words that 0 is the treated level, or the event."""
    return level_key(labels.get(1, "")) in _CONTROL or level_key(labels.get(0, "")) in _TREATED


def _treated_code(labels: dict[Any, str]) -> int | None:
    """The code, 0 or 1, that the value labels point to, if they do."""
    scores = [
        (key in _TREATED) - bool(key in _CONTROL or _COMPARISON.match(key))
        for key in (level_key(labels.get(code, "")) for code in (0, 1))
    ]
    return None if scores[0] == scores[1] else int(scores[1] > scores[0])


def _labelled_arm(
    name: object, keys: list[str], treated: object, labels: dict[Any, str], notes: list[str]
) -> object:
    """Let ``treated`` be a code or its label, and check a 0/1 coding against its labels."""
    coding = listing(f"{code} = {labels[code]}" for code in (0, 1) if code in labels)
    if treated is not None and level_key(treated) not in keys:
        for code, label in labels.items():
            if level_key(treated) == level_key(code):
                return label
            if level_key(treated) == level_key(label):
                notes.append(f"The treated level {label!r} of {name!r} is the file's code {code}.")
                return code
    if treated is None and keys == ["0", "1"] and coding and _treated_code(labels) != 1:
        if _treated_code(labels) == 0:
            raise ValueError(
                f"the file labels the treatment {name!r} as {coding}, so 1 may not be the treated "
                "level; say which is with the option treated"
            )
        notes.append(
            f"The file labels the treatment {name!r} as {coding}, and 1 is taken as treated; "
            "confirm or change this with the option treated."
        )
    return treated


def code_treatment(
    column: Column, original: pd.Series, treated: object, labels: dict[Any, str], notes: list[str]
) -> tuple[np.ndarray, Any, Any]:
    """Return the treatment as numbers, then its treated and control levels (None for a dose)."""
    name, levels = original.name, levels_of(column)
    if isinstance(column, np.ndarray) and len(levels) >= _FEWEST_DOSES and treated is None:
        if _unordered(original):
            raise ValueError(
                f"the treatment {name!r} is a category with {len(levels):,} unordered levels; keep "
                "the rows of two or, if it is a dose, convert it with astype(float)"
            )
        if len(levels) < _MANY_DOSES:
            notes.append(
                f"The treatment {name!r} has only {len(levels)} distinct values and is taken as a "
                "continuous dose; if they are groups, compare two at a time."
            )
        return column, None, None
    written = [as_written(column, original, level) for level in levels[:8]]
    if len(levels) != 2:
        remedy = "keep the rows of two, or recode it" if written[1:] else "two arms are needed"
        raise ValueError(
            f"the treatment {name!r} has {len(pd.unique(column)):,} level(s) ({listing(written)}"
            f"{', ...' if levels[8:] else ''}); {remedy} (a dose needs at least {_FEWEST_DOSES} "
            "distinct numbers and no treated level)"
        )
    keys = [level_key(level) for level in written]
    treated = _labelled_arm(name, keys, treated, labels, notes)
    if treated is None:
        chosen = [i for i in (0, 1) if keys[i] in _TREATED and keys[1 - i] in _CONTROL]
        problem = "say which with the option treated"
    else:
        chosen = [i for i in (0, 1) if tidy(written[i]) == tidy(treated)]
        chosen = chosen or [i for i in (0, 1) if keys[i] == level_key(treated)]
        problem = f"the option treated must be one of them, not {listing([treated])}"
    if len(chosen) != 1:
        raise ValueError(
            f"the treatment {name!r} has the levels {listing(written)}, and either could be "
            f"the treated one; {problem}"
        )
    arm = chosen[0]
    return np.asarray(column == levels[arm], dtype=np.float64), written[arm], written[1 - arm]


def code_outcome(
    column: Column, original: pd.Series, role: str, labels: dict[Any, str], notes: list[str]
) -> tuple[np.ndarray, Any]:
    """Return an outcome as numbers, and the level coded 1 if it is binary (otherwise None)."""
    levels = levels_of(column)
    if len(levels) <= 2 or isinstance(column, pd.Categorical):
        events = [level for level in levels if level_key(level) in YES]
        if all(level_key(level) in YES | NO for level in levels):
            if isinstance(column, np.ndarray) and 1 in labels and _treated_code(labels) == 0:
                notes.append(
                    f"The event of the {role} {original.name!r} is the code 1, which the file "
                    f"labels {labels[1]!r}; recode it if the event is the other level."
                )
            coded = np.where(pd.isna(column), np.nan, pd.Series(column).isin(events))
            return coded, as_written(column, original, events[0]) if events else None
    if isinstance(column, pd.Categorical):
        codes = "read the file with value_labels=False to use its codes, or " if labels else ""
        raise ValueError(
            f"the {role} {original.name!r} holds the labels {listing(levels)}; {codes}recode it as "
            "numbers, such as 1 for the event and 0 otherwise"
        )
    if _unordered(original) and 2 < len(levels) < _MANY_DOSES:
        notes.append(
            f"The {role} {original.name!r} is a category with unordered levels, and its codes are "
            "taken as numbers; if they only name groups, compare one group with the rest."
        )
    return column, None


def code_weights(column: Column, name: str) -> np.ndarray:
    """Check that sampling weights are numbers, none negative."""
    if isinstance(column, pd.Categorical):
        raise ValueError(f"the weights {name!r} must be numbers, not {listing(column.categories)}")
    if (negative := column < 0).any():
        raise ValueError(
            f"the weights {name!r} include {negative.sum():,} negative value(s), such as "
            f"{column[negative][0]:g}; sampling weights must be zero or more"
        )
    return column
