"""Columns of numeric codes that are shown as labels, as Stata and R's haven have them."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.data.cells import label


class CodeOfLabel(dict[str, float]):
    """The code behind each label of one column. It is never changed once it is made."""

    def __deepcopy__(self, memo: Any) -> "CodeOfLabel":
        return self  # pandas copies `attrs` at every step, and there may be thousands of labels


def apply_labels(codes: NDArray, labels: Mapping[Any, str]) -> tuple[pd.Categorical, CodeOfLabel]:
    """Return the column as labels, in the order of their codes, and each label's code.

    A code without a label is shown as its number. Codes that share a label stay apart.
    """
    positions, used = pd.factorize(codes, sort=True)
    texts = [label(labels.get(code, "")) or label(code) for code in used]
    times = Counter(texts)
    texts = [
        text if times[text] == 1 else f"{text} ({label(code)})"
        for text, code in zip(texts, used, strict=True)
    ]
    numbers = [int(code) if code % 1 == 0 else float(str(code)) for code in used]
    column = pd.Categorical.from_codes(positions, texts, ordered=True)
    return column, CodeOfLabel(zip(texts, numbers, strict=True))


def codes_behind(frame: pd.DataFrame, name: str) -> NDArray | None:
    """Return each row's code as a float, NaN if missing, or None if the column has no labels."""
    code_of = frame.attrs.get("codes", {}).get(name)
    if code_of is None:
        return None
    positions, texts = pd.factorize(frame[name])
    if not all(text in code_of for text in texts):  # the column was replaced after it was read
        return None
    return np.array([*(code_of[text] for text in texts), np.nan], dtype=float)[positions]
