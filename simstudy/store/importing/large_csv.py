"""Parse a large, regular CSV into typed arrays, in a fraction of `read_table`'s memory."""

import csv
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from simstudy.data import read_table
from simstudy.data.cells import MISSING
from simstudy.store.parts import TEXT

HEAD_BYTES = 2**18


def read_regular_csv(
    path: Path, is_wanted: Callable[[str], bool], text: Sequence[str], options: Mapping[str, Any]
) -> tuple[list[str], dict[str, pa.ChunkedArray], str | None] | None:
    """Let `read_table` work out the format from the file's first bytes, and parse the rest alike.

    Return the names of all columns, the wanted columns, and the decimal mark. Return None if the
    rest of the file departs from its first bytes. The caller then reads every cell as text, which
    takes several times the memory.
    """
    try:
        with path.open("rb") as file, tempfile.TemporaryDirectory() as scratch:
            head = file.read(HEAD_BYTES).rpartition(b"\n")[0]
            Path(scratch, path.name).write_bytes(head)
            sample = read_table(Path(scratch, path.name), text, **options)
        names = list(sample.columns)
        skip, separator, n_leading = _find_header(head.decode("utf-8-sig").split("\n"), names)
        types = {name: _choose_type(sample[name]) for name in names if is_wanted(name)}
        batches = pyarrow.csv.open_csv(
            path,
            pyarrow.csv.ReadOptions(skip_rows=skip, column_names=[""] * n_leading + names),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=len(names) > 1),
            pyarrow.csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=sorted(MISSING),
                decimal_point="," if sample.attrs.get("decimal") == "," else ".",
            ),
        )
        repetitive = [name for name in types if _is_repetitive(sample[name])]
        table = pa.Table.from_batches([_dictionary_encode(batch, repetitive) for batch in batches])
    except (ValueError, OSError, csv.Error, pa.ArrowException):
        return None
    start, last = table.slice(0, len(sample)).to_pandas(), table.slice(len(table) - 1)
    numeric = [name for name in types if types[name] != TEXT]
    is_alike = all(
        np.array_equal(start[n].astype(float), sample[n].astype(float), equal_nan=True)
        for n in numeric
    )
    # A gap in the last row may mark a total or padding, which only `read_table` handles.
    has_plain_end = not any(column[0].as_py() in (None, "") for column in last.columns)
    if not (types and is_alike and has_plain_end) or any(map(_has_empty_row, table.to_batches())):
        return None
    return names, dict(zip(table.column_names, table.columns, strict=True)), sample.attrs["decimal"]


def _has_empty_row(batch: pa.RecordBatch) -> bool:
    """Such a row may be a failure or a spacer, which depends on the columns that were not read."""
    is_empty = np.ones(len(batch), dtype=bool)
    for column in sorted(batch.columns, key=lambda column: column.type == TEXT):
        blank = (
            pc.equal(column.dictionary, "").take(column.indices)
            if column.type == TEXT
            else column.is_null()
        )
        is_empty &= blank.to_numpy(zero_copy_only=False)
        if not is_empty.any():
            return False
    return True


def _is_repetitive(sample: pd.Series) -> bool:
    return sample.dtype.kind in "if" and sample.nunique() <= len(sample) / 2


def _dictionary_encode(batch: pa.RecordBatch, names: list[str]) -> pa.RecordBatch:
    """Hold these columns as codes, in half of the memory."""
    columns = [batch[n].dictionary_encode() if n in names else batch[n] for n in batch.column_names]
    return pa.RecordBatch.from_arrays(columns, batch.column_names)


def _choose_type(sample: pd.Series) -> pa.DataType:
    """Whole numbers in the head may have fractions below. Long ones, such as seeds, are ids."""
    if sample.dtype.kind not in "if":
        return TEXT
    return pa.int64() if sample.dtype.kind == "i" and sample.abs().max() > 1e12 else pa.float64()


def _find_header(lines: list[str], names: list[str]) -> tuple[int, str, int]:
    """How many lines precede the data, the separator, and how many columns precede the names."""
    for i, line in enumerate(lines[:50]):
        for separator in ",;\t|":
            heads, cells = csv.reader([line, *lines[i + 1 : i + 2]], delimiter=separator)
            ends_in_names = [head.strip() for head in heads[-len(names) :]] == names
            if ends_in_names and len(cells) >= len(names):
                return i + 1, separator, len(cells) - len(names)
    raise ValueError("no plain header")
