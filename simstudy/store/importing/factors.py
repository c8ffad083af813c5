"""Turn a column that names scenarios, methods or replications into codes and their values."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from simstudy.data import cells
from simstudy.data.levels import remove_noise
from simstudy.data.table import label, name_key
from simstudy.data.text import note
from simstudy.errors import examples

Coded = tuple[NDArray, NDArray]  # each row's position among the values, or -1; and the values
_MOST_COMPARED = 2000
_NEARLY_EQUAL = 1e-6
_LEVEL_WORDS = frozenset(["None", "none", "NONE", "null", "-"])  # as in "penalty: none"


def dense_codes(numbers: NDArray) -> Coded:
    """Return each number's position among the sorted distinct ones (-1 for NaN), and those."""
    if numbers.dtype.kind == "i" and int(numbers.max()) - int(numbers.min()) <= len(numbers):
        offsets = np.subtract(numbers, numbers.min(), dtype=np.result_type(numbers, np.int32))
        occurs = np.zeros(offsets.max() + 1, dtype=bool)
        occurs[offsets] = True
        code_of_offset = np.cumsum(occurs, dtype=np.int32) - 1
        return code_of_offset[offsets], np.flatnonzero(occurs) + numbers.min()
    codes, distinct = pd.factorize(numbers, size_hint=1024)
    order = np.argsort(distinct)
    return _recode(codes, np.argsort(order)), distinct[order]


def code_numbers(column: pd.Series, where: str, is_factor: bool) -> Coded | None:
    """Code a column of numbers, or return None for any other. A factor loses its noise."""
    is_coded = isinstance(column.dtype, pd.CategoricalDtype)
    plain = column.cat.categories if is_coded else column
    if plain.dtype.kind not in "iuf" or not len(plain):
        return None
    codes, values = dense_codes(np.asarray(plain))
    if is_coded:
        codes = _recode(column.cat.codes.to_numpy(), codes)
    if is_factor and values.dtype.kind == "f":
        merged, values = _merge_levels(values, where)
        codes = _recode(codes, merged)
    return codes, _as_whole_if_possible(values)


def code_labels(column: pd.Series, keeps_order: bool) -> Coded:
    """Code a column as text, in natural order, or with `keeps_order` in that of its categories."""
    codes, distinct = pd.factorize(column, sort=keeps_order)
    texts = [label(value) for value in distinct]
    kept = [text for text in dict.fromkeys(texts) if text]
    values = np.array(kept if keeps_order else sorted(kept, key=natural_sort_key), dtype=object)
    return _recode(codes, pd.Index(values).get_indexer(texts)), values


def parse_levels(coded: Coded, decimal: str | None, where: str) -> Coded | None:
    """Turn a factor's labels into numbers. Return None if that would change what they mean."""
    codes, texts = coded
    column = pa.array(texts.tolist(), pa.string())
    parsed = cells.to_numbers(column, decimal)
    if parsed is None or parsed.null_count == len(parsed):
        return None
    numbers = parsed.to_numpy(zero_copy_only=False)
    if cells.has_leading_zeros(column) and not (numbers % 1 > 0).any():
        return None
    is_respelt = pd.Index(numbers).duplicated(keep=False) & ~np.isnan(numbers)
    if is_respelt.any():
        groups = pd.Series(texts[is_respelt]).groupby(numbers[is_respelt])
        alike = [" and ".join(sorted(group)) for _, group in groups]
        if all(re.fullmatch(r"([1-9]\d*\.1) and (\1)0", pair) for pair in alike):  # design 1.10
            _note_kept_apart(alike, where)
            return None
        note(f"{where} has {examples(alike)}, which are read as one level.")
    positions, values = dense_codes(numbers)
    if values.dtype.kind == "f":
        merged, values = _merge_levels(values, where)
        positions = _recode(positions, merged)
    values = _as_whole_if_possible(values)
    if words := [i for i, text in enumerate(texts) if text in _LEVEL_WORDS]:
        positions[words] = len(values) + np.arange(len(words))
        values = np.array([*values.tolist(), *texts[words]], dtype=object)
    return _recode(codes, positions), values


def note_lookalikes(values: NDArray, where: str) -> None:
    """Warn of labels that look like typing slips, which would split a method or scenario."""
    texts = values[:_MOST_COMPARED].tolist()
    alike: dict[str, list[str]] = {}
    for text in texts:
        alike.setdefault(name_key(text).strip(".,;:"), []).append(f"'{text}'")
    suspects = [" and ".join(group) for group in alike.values() if len(group) > 1]
    words = [f"'{text}'" for text in texts if not cells.is_number(text)]
    if 0 < len(words) < len(texts) - len(words):
        suspects.append(f"{examples(words)} among numbers")
    _note_kept_apart(suspects, where)


def natural_sort_key(text: str) -> tuple[list[Any], str]:
    """Sort n2 before n10."""
    parts = re.split(r"([0-9]{1,18})", text.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], text


def _merge_levels(values: NDArray, where: str) -> Coded:
    positions, levels = dense_codes(remove_noise(values))
    is_near = np.diff(levels) < _NEARLY_EQUAL * np.abs(levels[1:])
    has_fraction = np.floor(levels) != levels
    near = np.flatnonzero(is_near & (has_fraction[1:] | has_fraction[:-1]))
    _note_kept_apart([f"{levels[i]} and {levels[i + 1]}" for i in near[:5]], where)
    return positions, levels


def _note_kept_apart(suspects: list[str], where: str) -> None:
    if suspects:
        note(
            f"{where} has {examples(suspects)}, which are kept apart. "
            "If that is a slip, correct it."
        )


def _as_whole_if_possible(values: NDArray) -> NDArray:
    is_whole = values.dtype.kind == "f" and (np.abs(values) < 1e15).all() and not (values % 1).any()
    return values.astype(np.int64) if is_whole else values


def _recode(codes: NDArray, new_codes: NDArray) -> NDArray:
    """Replace each code by its entry in `new_codes`. A blank stays -1."""
    return np.append(new_codes, -1).astype(np.int32)[codes]
