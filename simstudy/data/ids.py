"""Find the columns of a table that identify its units."""

import re
from collections.abc import Iterable

import pandas as pd

from simstudy.data import cells, table
from simstudy.data.id_keys import Ids, Naming, id_key, is_row_counter


def id_columns(frame: pd.DataFrame) -> dict[str, Ids]:
    """Return the columns that could identify the rows: text first, and row numbers last."""
    found = {}
    for name in frame.columns:
        ids = tuple(table.labels(frame[name]))
        if None not in ids and len(set(ids)) == len(ids) and not are_amounts(ids):
            found[name] = ids
    return dict(sorted(found.items(), key=lambda item: _id_column_preference(*item)))


def add_codes(naming: Naming, frame: pd.DataFrame) -> dict[str, Ids]:
    """Add the codes behind each column of labels, such as Stata's, as further ids."""
    whole = dict(naming)
    for name, ids in naming.items():
        code_of = frame.attrs.get("codes", {}).get(name, {})
        if all(id_ in code_of for id_ in ids):
            whole[f"{name} (codes)"] = tuple(str(code_of[id_]) for id_ in ids)
    return whole


def are_amounts(values: Iterable[str]) -> bool:
    """Whether these are numbers, and not all whole numbers as ids would be."""
    values = list(values)
    return all(map(cells.is_number, values)) and not all(
        id_key(v).isdigit() and v[0].isdigit() for v in values
    )


def split_heading(heading: str) -> list[str]:
    """Return the words and numbers of a heading such as NEAR_FID, TargetID or node1."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def _id_column_preference(name: str, ids: Ids) -> int:
    if name.casefold() == "id" or not all(id_.isdigit() and id_ == id_key(id_) for id_ in ids):
        return 0
    return 2 if name == table.UNNAMED or is_row_counter(name, ids) else 1
