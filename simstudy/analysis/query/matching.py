"""Tell the numbers of a frame apart, and find the same numbers in another frame."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.analysis.query.measuring import COUNTS
from simstudy.measures.inference import FIELDS, INFLUENCE
from simstudy.study.schema.vocabulary import N_SCENARIOS

MAY_BE_BEST = "may_be_best"
BEST_NOTE, N_COMPARED = "best:note", "best:n_compared"
"""Why a number was not judged, or needs care; and the replications on which it was judged."""
PLAIN = ("plain_value", "plain_mcse")
"""The value and its MCSE without control variates."""
INTERNAL_COLUMNS = (*FIELDS, INFLUENCE, BEST_NOTE, N_COMPARED)
_NUMBER_COLUMNS = ("value", "mcse", "lower", "upper", "at_worst", "at_best", MAY_BE_BEST, *PLAIN)


def key_columns(frame: pd.DataFrame, but: Collection[str] = ()) -> list[str]:
    """The columns that say what each number is."""
    numbers = (*_NUMBER_COLUMNS, *INTERNAL_COLUMNS, *COUNTS, N_SCENARIOS, "note", *but)
    return [name for name in frame if name not in numbers]


def number_groups(frame: pd.DataFrame, by: list[str]) -> NDArray:
    """Give the rows that have the same values in these columns the same number."""
    if not by:
        return np.zeros(len(frame), dtype=int)
    return frame.groupby(by, sort=False, dropna=False, observed=True).ngroup().to_numpy()


def find_rows(frame: pd.DataFrame, wanted: pd.DataFrame, but: Collection[str] = ()) -> NDArray:
    """Return the position of each wanted number in a frame, or -1. Names in `but` may differ."""
    keys = key_columns(frame, but)
    both = pd.concat([part[keys].astype(object) for part in (frame, wanted)], ignore_index=True)
    ids = number_groups(both, keys)
    first = np.unique(ids, return_index=True)[1][ids[len(frame) :]]
    return np.where(first < len(frame), first, -1)
