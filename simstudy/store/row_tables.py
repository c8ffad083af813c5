"""The tables of rows that a selection reads, and the frames that it makes of them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from simstudy.records import NUMBERS
from simstudy.store import ledger, parts
from simstudy.store.columns import FEWEST_TO_COMPACT, make_categorical
from simstudy.store.elements import ElementLabels

_COLUMNS = [
    *("replication", "variant", "quantity", "element", "status", "message", "warning", "dtype"),
    *NUMBERS,
]
READ_SCHEMA = pa.schema([*map(parts.ROWS.field, _COLUMNS), ("scenario_estimator", pa.int64())])


def read_covered_rows(
    part: Path,
    entries: pd.DataFrame,
    labels: ElementLabels | None,
    swept_metrics: Mapping[int, str],
) -> pa.Table:
    """Return those of a part's rows that these entries cover, with their `scenario_estimator`.

    Without `labels`, `element` holds positions. The rows of `swept_metrics` get those labels.
    """
    stored = [*_COLUMNS, *parts.OPTIONAL_COLUMNS, "fingerprint", "product", "attempt"]
    rows = parts.read_rows(part, stored)
    if swept_metrics:
        quantity = _relabel_metrics(rows["quantity"], read_numbers(rows["product"]), swept_metrics)
        rows = rows.set_column(rows.column_names.index("quantity"), "quantity", quantity)
    entry = ledger.find_covering_entries(rows, entries)
    scenario_estimator = pa.array(
        entries["scenario_estimator"].to_numpy(dtype=np.int64).take(entry)
    )
    optional = [name for name in parts.OPTIONAL_COLUMNS if name in rows.column_names]
    rows = rows.append_column("scenario_estimator", scenario_estimator)
    rows = rows.select([*READ_SCHEMA.names, *optional])
    if not (is_covered := entry >= 0).all():
        rows, entry = rows.filter(is_covered), entry[is_covered]
    return labels.label_rows(rows, entries, entry) if labels else rows


def _relabel_metrics(
    quantity: pa.ChunkedArray, product: NDArray, labels: Mapping[int, str]
) -> pa.Array:
    codes, texts = read_texts(quantity)
    texts = list(dict.fromkeys([*texts, *labels.values()]))
    new_codes = np.array(_find_codes(list(labels.values()), texts), dtype=np.int32)
    metric = pd.Index(list(labels)).get_indexer(product)
    return pa.DictionaryArray.from_arrays(np.where(metric >= 0, new_codes[metric], codes), texts)


def variant_label(estimator: str, variant: str) -> str:
    return f"{estimator}.{variant}" if variant else estimator


def read_numbers(column: pa.ChunkedArray) -> NDArray:
    """Return a column of numbers as an array, with NaN for null."""
    return parts.as_one_array(column).to_numpy(zero_copy_only=False)


def read_texts(column: pa.ChunkedArray) -> tuple[NDArray, list[str]]:
    """Return each row's position among a column's distinct texts, and those texts."""
    array = parts.as_one_array(column)
    texts = array.dictionary.to_pylist()
    if len(texts) == 1 and len(array) >= FEWEST_TO_COMPACT:
        return np.broadcast_to(np.int32(0), len(array)), texts
    return array.indices.to_numpy(), texts


def read_categorical(
    column: pa.ChunkedArray, choose_labels: Callable[[list[str]], Sequence[str]] = list
) -> pd.Categorical:
    """Return a column of texts. Given the distinct ones, `choose_labels` returns its categories."""
    positions, texts = read_texts(column)
    labels = choose_labels(texts)
    return make_categorical(positions, _find_codes(texts, labels), labels)


def label_variants(
    fit: pd.Categorical, variant: pd.Categorical, labels: Collection[str]
) -> pd.Categorical:
    """Return each row's estimator, as one of `labels`, from its fit and its variant."""
    variants = variant.categories.tolist()
    pairs = [variant_label(f, v) for f in fit.categories.tolist() for v in variants]
    pair = fit.codes
    if len(variants) > 1:
        pair = pair.astype(int) * len(variants) + variant.codes
    return make_categorical(pair, _find_codes(pairs, labels), labels)


def _find_codes(texts: list[str], labels: Collection[str]) -> list[int]:
    codes = {label: code for code, label in enumerate(labels)}
    return [codes.get(text, -1) for text in texts]
