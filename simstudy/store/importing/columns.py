"""The columns of a results file made elsewhere. Large files are read leanly, as typed arrays."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from simstudy.data import find_column, numbers, read_table
from simstudy.data.cells import is_number
from simstudy.data.table import label, name_key
from simstudy.data.text import note
from simstudy.errors import InputError, examples
from simstudy.store.importing.large_csv import read_regular_csv

LARGE_BYTES = 2**24
_MOST_COMPARED = 2000


class ForeignFile:
    """A results file made elsewhere, read a column at a time.

    Parameters
    ----------
    wanted
        The columns that may be asked for.
    text
        The columns that are never read as numbers.
    options
        Passed to `read_table`.

    Attributes
    ----------
    frame
        Has the file's column names. It also has the rows, unless the file is Parquet or large.
    """

    def __init__(
        self, path: Path, wanted: Sequence[str], text: Sequence[str], options: Mapping[str, Any]
    ) -> None:
        self.path = path
        self._parquet = _open_parquet(path)
        self._typed_columns: dict[str, pa.ChunkedArray] = {}
        if self._parquet is not None:
            names, self.n_rows = self._parquet.schema_arrow.names, self._parquet.metadata.num_rows
        elif _is_large_text(path, options) and (
            regular := read_regular_csv(path, wanted, text, options)
        ):
            names, self._typed_columns = regular
            self.n_rows = len(next(iter(self._typed_columns.values())))
        else:
            self.frame = read_table(path, text, **options)
            self.n_rows = len(self.frame)
            return
        self.frame = pd.DataFrame(columns=names)
        self.frame.attrs["place"] = str(path)

    def _read_column(self, name: str) -> tuple[pd.DataFrame, str]:
        name = find_column(self.frame, name)
        if self._parquet is None and not self._typed_columns:
            return self.frame, name
        try:
            column = self._parquet.read([name])[0] if self._parquet else self._typed_columns[name]
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{self.path} is damaged ({error}). Export it again.") from None
        frame = pa.table({name: column}).to_pandas(use_threads=False)
        frame.attrs["place"] = str(self.path)
        return frame, name

    def release(self, name: str) -> None:
        """Free a column that will not be asked for again."""
        if name in self._typed_columns:
            self._typed_columns[name] = pa.chunked_array([], self._typed_columns[name].type)
        pa.default_memory_pool().release_unused()

    def numbers(self, name: str) -> NDArray:
        frame, name = self._read_column(name)
        dtype = frame[name].dtype
        if isinstance(dtype, pd.CategoricalDtype) and dtype.categories.dtype.kind in "if":
            return frame[name].to_numpy(float, na_value=np.nan)
        return numbers(frame, name)

    def codes(self, name: str, allow_blank: bool = False) -> tuple[NDArray, Any]:
        """Return each row's position among a column's sorted values, and those values.

        With `allow_blank`, a blank cell has the value None, which comes last.
        """
        frame, name = self._read_column(name)
        column = frame[name]
        is_coded = isinstance(column.dtype, pd.CategoricalDtype)
        plain = column.cat.categories if is_coded else column
        if isinstance(plain.dtype, np.dtype) and plain.dtype.kind in "iuf" and len(plain):
            codes, values = dense_codes(plain.to_numpy())
            if is_coded:
                codes = np.append(codes, np.int32(-1))[column.cat.codes.to_numpy()]
            if (
                values.dtype.kind == "f"
                and (np.abs(values) < 1e15).all()
                and not (values % 1).any()
            ):
                values = values.astype(np.int64)
        else:
            codes, distinct = pd.factorize(column)
            texts = [label(value) for value in distinct]
            values = np.array(sorted(set(texts) - {""}, key=_natural_sort_key), dtype=object)
            self._note_lookalikes(name, values[:_MOST_COMPARED].tolist())
            codes = np.append(pd.Index(values).get_indexer(texts), -1).astype(np.int32)[codes]
        is_blank = codes < 0
        if is_blank.any():
            if not allow_blank:
                rows = examples(np.flatnonzero(is_blank)[:5] + 1)
                raise InputError(
                    f"{self.path}: column '{name}' is blank in data row {rows}. Fill it in."
                )
            note(f"{self.path.name}: rows with a blank '{name}' are scenarios of their own.")
            codes[is_blank], values = len(values), np.array([*values.tolist(), None])
        return codes, values

    def _note_lookalikes(self, name: str, texts: list[str]) -> None:
        """Warn of labels that look like typing slips, which would split a method or scenario."""
        alike: dict[str, list[str]] = {}
        for text in texts:
            alike.setdefault(name_key(text).strip(".,;:"), []).append(f"'{text}'")
        suspects = [" and ".join(group) for group in alike.values() if len(group) > 1]
        words = [f"'{text}'" for text in texts if not is_number(text)]
        if 0 < len(words) < len(texts) - len(words):
            suspects.append(f"{examples(words)} among numbers")
        if suspects:
            note(
                f"{self.path.name}: column '{name}' has {examples(suspects)}, which are kept "
                "apart. If that is a slip, correct it."
            )


def dense_codes(numbers: NDArray) -> tuple[NDArray, NDArray]:
    """Return each number's position among the sorted distinct ones (-1 for NaN), and those."""
    if numbers.dtype.kind == "i" and int(numbers.max()) - int(numbers.min()) <= len(numbers):
        offsets = np.subtract(numbers, numbers.min(), dtype=np.result_type(numbers, np.int32))
        occurs = np.zeros(offsets.max() + 1, dtype=bool)
        occurs[offsets] = True
        code_of_offset = np.cumsum(occurs, dtype=np.int32) - 1
        return code_of_offset[offsets], np.flatnonzero(occurs) + numbers.min()
    codes, distinct = pd.factorize(numbers, size_hint=1024)
    order = np.argsort(distinct)
    return np.append(np.argsort(order), -1).astype(np.int32)[codes], distinct[order]


def _natural_sort_key(text: str) -> tuple[list[Any], str]:
    """Sort n2 before n10."""
    parts = re.split(r"([0-9]{1,18})", text.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], text


def _open_parquet(path: Path) -> pq.ParquetFile | None:
    """Open a regular Parquet file. Return None to leave any other to `read_table`."""
    if path.suffix.lower() not in (".parquet", ".pq") or not path.is_file():
        return None
    try:
        file = pq.ParquetFile(path, read_dictionary=pq.read_schema(path).names)
    except (pa.ArrowException, OSError, KeyError):
        return None
    names = file.schema_arrow.names
    return file if file.metadata.num_rows and len(set(names)) == len(names) else None


def _is_large_text(path: Path, options: Mapping[str, Any]) -> bool:
    is_text = path.suffix.lower() in (".csv", ".tsv", ".txt") and not options.get("encoding")
    return is_text and path.is_file() and path.stat().st_size >= LARGE_BYTES
