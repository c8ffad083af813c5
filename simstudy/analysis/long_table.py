"""Turn compact columns into those that users get, with little memory to spare."""

import hashlib
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.store.columns import is_constant_view

CHUNK_ROWS = 55_440
"""A multiple of 1 to 12, so that labels which repeat with such a period give equal chunks."""
_COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


def expand_columns(axes: pd.DataFrame, columns: dict[str, Any]) -> pd.DataFrame:
    """Replace `scenario` by its `axes`, and categories by plain text. This empties `columns`."""
    scenario = columns.pop("scenario")
    expanded = {name: _take(values, scenario) for name, values in axes.items()}
    unused = None
    for name in list(columns):
        column = columns.pop(name)
        if isinstance(column, pd.Categorical):
            expanded[name] = _take(pd.Series(column.categories.astype(str)), column.codes)
        elif not is_constant_view(column):
            expanded[name] = pd.Series(column, copy=False)
        elif _COPIES_ON_WRITE and len(column) > CHUNK_ROWS and np.isnan(column[0]):
            # pandas gives a column its own memory as soon as it is written to.
            unused = pd.Series(column.copy(), copy=False) if unused is None else unused
            expanded[name] = unused
        else:
            expanded[name] = pd.Series(column.copy(), copy=False)
    return pd.DataFrame(expanded, copy=False)


def _take(values: pd.Series, positions: NDArray) -> pd.Series:
    """Return `values` at `positions`. Arrow's text never changes, so equal chunks share memory."""
    if isinstance(values.dtype, np.dtype):
        return pd.Series(values.to_numpy()[positions], dtype=values.dtype, copy=False)
    chunks, distinct = [], dict[bytes, pd.Series]()
    for start in range(0, max(len(positions), 1), CHUNK_ROWS):
        own = positions[start : start + CHUNK_ROWS]
        key = hashlib.blake2b(own.tobytes()).digest()
        if key not in distinct:
            distinct[key] = pd.Series(values.array.take(own), copy=False)
        chunks.append(distinct[key])
    return pd.concat(chunks, ignore_index=True)
