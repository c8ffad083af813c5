"""Find the column of a long panel that holds its units, and number them."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.data import table
from simstudy.data.id_keys import Ids, id_key
from simstudy.data.ids import are_amounts, split_heading
from simstudy.data.text import note
from simstudy.errors import InputError, examples

UNIT_NAMES = ("unit", "region", "state", "county", "country", "area", "district", "station")
_ID_WORDS = {*UNIT_NAMES, "id", "code", "fips", "name"}


def find_unit_column(frame: pd.DataFrame, names: list[str], period: NDArray) -> str:
    """Return the column that comes nearest to having each of its values once in each period."""
    ranks, n_periods = {}, period.max() + 1
    for name in names:
        codes, distinct = pd.factorize(frame[name])
        if len(distinct) <= len(frame) / 1.5:
            pairs = len(pd.unique(period * (len(distinct) + 1) + codes))
            if pairs >= 0.75 * len(frame):
                repeated, missing = len(frame) - pairs, len(distinct) * n_periods - pairs
                ranks[name] = (
                    are_amounts(table.labels(pd.Series(distinct))),
                    repeated + max(missing, 0),
                    table.mostly_numbers(frame, name),
                )
    if not ranks:
        raise InputError(
            f"{table.place_of(frame)}: periods repeat, but none of {examples(names, 10)} tells "
            "the units apart. Name the columns with --unit and --time, and remove repeated rows."
        )
    first, *tied = [name for name in ranks if ranks[name] == min(ranks.values())]
    rivals = [n for n in tied if len(frame[[first, n]].drop_duplicates()) > frame[first].nunique()]
    if not rivals:
        return first
    headed = [name for name in (first, *tied) if _ID_WORDS & set(split_heading(name))]
    if not headed or (first in headed and set(headed) & set(rivals)):
        raise InputError(
            f"{table.place_of(frame)}: the units could be in '{first}' or in '{rivals[0]}'. "
            "Name their column with --unit (`unit` in Python)."
        )
    return headed[0]


def merge_spellings(texts: NDArray, period: NDArray) -> tuple[NDArray, Ids]:
    """Number the units. London and LONDON are one, unless they share a period."""
    codes, spellings = pd.factorize(texts)
    groups, keys = pd.factorize(np.array([id_key(text) for text in spellings], dtype=object))
    width = period.max() + 1
    if len(keys) == len(spellings) or len(pd.unique(groups[codes] * width + period)) < len(codes):
        return codes, tuple(spellings)
    ids = spellings[np.unique(groups, return_index=True)[1]]
    merged = (f"'{a}' as '{b}'" for a, b in zip(spellings, ids[groups], strict=True) if a != b)
    note(f"Read the ids {examples(merged)}.")
    return groups[codes], tuple(ids)
