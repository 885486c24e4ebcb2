"""Tables and the names of their columns."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gammacal.names import shortened

MAX_ROWS = 20_000_000


def listing(values: Iterable[object], limit: int = 8) -> str:
    """Quote values for a one-line message, shortening long values and long lists."""
    quoted = [repr(value.item() if isinstance(value, np.generic) else value) for value in values]
    shown = ", ".join(shortened(quoted[:limit], 60))
    return shown if len(quoted) <= limit else f"{shown} and {len(quoted) - limit:,} more"


def first_row(name: str, values: pd.Series, where: np.ndarray) -> str:
    """Say which value is the first at fault, and where."""
    row = int(np.argmax(where))
    return f"column {name!r} has {listing([values.iloc[row]])} in data row {row + 1}"


def tidy(text: object) -> str:
    """Text without stray spaces, and with one spelling of each accented letter."""
    plain = str(text)
    if not plain.isascii():
        plain = unicodedata.normalize("NFC", plain.replace("\u200b", "").replace("\ufeff", ""))
    return " ".join(plain.split())


def words(name: object) -> str:
    """A name or label as words in lower case: "site id 2" for siteID_2."""
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+", str(name))).casefold()


def check_rows(rows: int) -> None:
    if rows > MAX_ROWS:
        raise ValueError(f"the data have {rows:,} rows and the limit is {MAX_ROWS:,}; use a sample")


def own_copy(data: Any) -> pd.DataFrame:
    """A pandas copy of a table, with names as text and rows numbered from zero."""
    if _is_polars(data):
        check_rows(len(data))
        data = {column.name: _from_polars(column) for column in data.get_columns()}
    if isinstance(data, Mapping):
        data = pd.DataFrame(dict(data), copy=False)
    if not isinstance(data, pd.DataFrame):
        raise ValueError(
            f"data must be a pandas or polars DataFrame, not {type(data).__name__}; "
            "to load a file, use read_table"
        )
    check_rows(len(data))
    copy = data.copy()
    copy.index = pd.RangeIndex(len(copy))
    copy.columns = pd.Index([str(name) for name in data.columns], dtype=object)
    return copy


def column_reader(data: Any) -> tuple[list[str], Callable[[int], pd.Series]]:
    """A table's names, and a function that gives one column by its place, copying no others."""
    if _is_polars(data):
        return data.columns, lambda place: pd.Series(_from_polars(data.to_series(place)))
    table = data if isinstance(data, pd.DataFrame) else own_copy(data)
    return [str(name) for name in table.columns], lambda place: table.iloc[:, place]


def _is_polars(data: Any) -> bool:
    return type(data).__module__.partition(".")[0] == "polars" and hasattr(data, "get_columns")


def _from_polars(column: Any) -> Any:
    """Go through NumPy, because polars's own conversion needs pyarrow."""
    if str(column.dtype).startswith(("Categorical", "Enum")):
        return pd.Categorical(column.to_numpy())
    return column.to_list() if column.dtype.is_nested() else column.to_numpy()


def as_names(names: Any) -> list[Any]:
    """A list of names, from one name, several or none."""
    if names is None:
        return []
    if isinstance(names, pd.DataFrame):
        raise ValueError("give the names of the columns, not a table of their values")
    if isinstance(names, set | frozenset):
        return sorted(names, key=str)
    is_one = isinstance(names, str | bytes) or not isinstance(names, Iterable)
    return [names] if is_one else list(names)


def find_column(name: object, columns: Iterable[str], role: str = "column") -> str:
    """The one column so named, up to spaces and case, or an error that suggests the nearest."""
    if isinstance(name, list | np.ndarray | pd.Series | pd.DataFrame):
        raise ValueError(f"give the {role} as the name of one column, not a {type(name).__name__}")
    names, wanted = list(columns), str(name)
    found = [column for column in names if column == wanted] or [
        column for column in names if tidy(column).casefold() == tidy(wanted).casefold()
    ]
    if len(found) == 1:
        return found[0]
    if found:
        raise ValueError(
            f"{len(found)} columns are named {wanted!r} ({listing(found)}); rename all but one"
        )
    folded = {column.casefold(): column for column in names}
    near = difflib.get_close_matches(wanted.casefold(), folded, n=1, cutoff=0.65)
    advice = f"did you mean {folded[near[0]]!r}?" if near else f"choose from {listing(names, 20)}"
    raise ValueError(f"the {role} {wanted!r} was not found; {advice}")


def chosen_rows(mask: Any, labels: pd.Index, *own: pd.Index) -> np.ndarray:
    """A mask in the order of rows that had these ``labels``, and now have their ``own`` index."""
    rows = np.asarray(mask)
    if rows.dtype != bool or rows.shape != labels.shape:
        raise ValueError(
            f"mask must hold True or False for each of the {len(labels):,} rows; "
            f"got {rows.dtype} of shape {rows.shape}"
        )
    if not rows.any():
        raise ValueError("mask selects no rows; at least one value must be True")
    if (
        not isinstance(mask, pd.Series)
        or any(map(mask.index.is_, own))
        or mask.index.equals(labels)
    ):
        return rows
    numbered = mask.index.equals(own[0])
    unique = mask.index.is_unique and labels.is_unique
    places = mask.index.get_indexer(labels) if unique else np.array([-1])
    if places.min() < 0 and numbered:
        return rows
    # The index 0, 1, 2, ... may hold labels or positions, and here they pick different rows.
    if places.min() < 0 or (numbered and (rows[places] != rows).any()):
        raise ValueError(
            "the index of mask differs from that of the study's data; make the mask from "
            "study.column(name), or give mask.to_numpy() if it is in the order of the rows"
        )
    return rows[places]


def with_column(frame: pd.DataFrame, name: str, values: Any) -> pd.DataFrame:
    """A table with one more column. ``assign`` would warn, if it had over a hundred."""
    wider = pd.concat([frame, pd.DataFrame({name: values}, frame.index)], axis=1)
    wider.attrs = frame.attrs
    return wider
