"""The tables of rows that a selection reads, and the frames that it makes of them."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.records import NUMBERS
from simstudy.store import ledger, parts
from simstudy.store.elements import ElementLabels

_COLUMNS = [
    *("replication", "variant", "quantity", "element", "status", "message", "warning", "dtype"),
    *NUMBERS,
]
READ_SCHEMA = pa.schema([*map(parts.ROWS.field, _COLUMNS), ("scenario_estimator", pa.int64())])


def read_covered_rows(part: Path, entries: pd.DataFrame, labels: ElementLabels | None) -> pa.Table:
    """Return those of a part's rows that these entries cover, with their `scenario_estimator`.

    Without `labels`, `element` holds positions.
    """
    stored = [*_COLUMNS, *parts.OPTIONAL_COLUMNS, "fingerprint", "product", "attempt"]
    rows = parts.read_rows(part, stored)
    entry = ledger.find_covering_entries(rows, entries)
    scenario_estimator = pa.array(entries["scenario_estimator"].to_numpy(dtype=np.int64)[entry])
    optional = [name for name in parts.OPTIONAL_COLUMNS if name in rows.column_names]
    rows = rows.append_column("scenario_estimator", scenario_estimator)
    rows = rows.select([*READ_SCHEMA.names, *optional])
    if not (is_covered := entry >= 0).all():
        rows, entry = rows.filter(is_covered), entry[is_covered]
    return labels.label_rows(rows, entries, entry) if labels else rows


def variant_label(estimator: str, variant: str) -> str:
    return f"{estimator}.{variant}" if variant else estimator


def label_variants(
    fit: pd.Categorical, variant: pd.Categorical, labels: Iterable[str]
) -> pd.Categorical:
    """Return each row's estimator, as one of `labels`, from its fit and its variant."""
    position = {label: i for i, label in enumerate(labels)}
    pairs = [
        position.get(variant_label(f, v), -1) for f in fit.categories for v in variant.categories
    ]
    pair = fit.codes.astype(int) * len(variant.categories) + variant.codes
    return pd.Categorical.from_codes(np.array(pairs, dtype=int)[pair], list(position))
