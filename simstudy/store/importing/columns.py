"""The columns of a results file made elsewhere. Large files are read leanly, as typed arrays."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from simstudy.data import find_column, formats, loading, numbers, table
from simstudy.data.text import note
from simstudy.errors import InputError, counted, examples
from simstudy.store.importing import factors
from simstudy.store.importing.large_csv import read_regular_csv

LARGE_BYTES = 2**24


class ForeignFile:
    """A results file made elsewhere, read a column at a time.

    Parameters
    ----------
    is_wanted
        Whether a column may be asked for.
    text
        The columns of labels, which are kept as they were typed.
    has_keys
        Whether any column says which scenario, method or replication a row belongs to.
    options
        `sheet`, `decimal` and `encoding`, as in `read_table`.

    Attributes
    ----------
    frame
        Has the file's column names. It also has the rows, unless the file is Parquet or large.
    """

    def __init__(
        self,
        path: Path,
        is_wanted: Callable[[str], bool],
        text: Sequence[str],
        has_keys: bool,
        options: Mapping[str, Any],
    ) -> None:
        self.path, self._format = path, loading.find_format(path)
        loading.check_encoding_applies(path, options.get("encoding"))
        self._parquet = None if "sheet" in options else _open_parquet(path)
        self._typed_columns: dict[str, pa.ChunkedArray] = {}
        decimal = options.get("decimal")
        if self._parquet is not None:
            names, self.n_rows = self._parquet.schema_arrow.names, self._parquet.metadata.num_rows
        elif _is_large_text(path, options) and (
            regular := read_regular_csv(path, is_wanted, text, options)
        ):
            names, self._typed_columns, decimal = regular
            self.n_rows = len(next(iter(self._typed_columns.values())))
        else:
            frame = self._drop_padding(table.read_cells(path, keep_empty=True, **options), has_keys)
            self.frame, self.n_rows = table.convert_numbers(frame, text), len(frame)
            return
        self.frame = pd.DataFrame(columns=names)
        self.frame.attrs = {"place": str(path), "decimal": decimal}

    def _drop_padding(self, frame: pd.DataFrame, has_keys: bool) -> pd.DataFrame:
        """Keep a row of empty cells as a failed replication, unless it is evidently a spacer."""
        is_empty = loading.find_empty_rows(frame)
        if not is_empty.any():
            return frame
        table.check_distinct(frame)
        filled, name = loading.drop_rows(frame, is_empty), self.path.name
        rows = examples(np.flatnonzero(is_empty) + 1)
        is_stored = self._format in (formats.STATA, formats.R_DATA, formats.PARQUET)
        if is_stored and has_keys:
            raise InputError(
                f"{self.path}: every value is missing in data row {rows}, so the failure cannot "
                "be placed. Fill in the scenario, method and replication, or drop such rows."
            )
        if is_stored:
            return frame
        if has_keys or any(_names_rows(filled, column) for column in filled.columns):
            if is_empty[: np.flatnonzero(~is_empty)[-1]].any():
                note(
                    f"{name}: skipped the empty data rows {rows}. "
                    "If they are failed replications, fill in their labels and ids."
                )
            return filled
        note(
            f"{name}: {counted(is_empty.sum(), 'empty row')} ({rows}) counted as failed. "
            "Delete any that is no replication."
        )
        return frame

    def _read_column(self, name: str) -> tuple[pd.DataFrame, str]:
        name = find_column(self.frame, name)
        if self._parquet is None and not self._typed_columns:
            return self.frame, name
        try:
            column = self._parquet.read([name])[0] if self._parquet else self._typed_columns[name]
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{self.path} is damaged ({error}). Export it again.") from None
        frame = pa.table({name: column}).to_pandas(use_threads=False)
        frame.attrs = self.frame.attrs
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

    def codes(self, name: str, role: str) -> tuple[NDArray, Any]:
        """Return each row's position among a column's values, and those values in order.

        Only a scenario's column may have blank cells. Their value is None, which comes last.
        """
        frame, name = self._read_column(name)
        column, where = frame[name], f"{self.path.name}: column '{name}'"
        coded = factors.code_numbers(column, where, is_factor=role != "replication")
        if coded is None:
            has_levels = self._format in (formats.STATA, formats.R_DATA)
            keeps_order = has_levels and isinstance(column.dtype, pd.CategoricalDtype)
            texts = factors.code_labels(column, keeps_order)
            if role == "scenario" and self._parquet is None:
                coded = factors.parse_levels(texts, frame.attrs["decimal"], where)
            if coded is None:
                coded = texts
                factors.note_lookalikes(texts[1], where)
        codes, values = coded
        is_blank = codes < 0
        if is_blank.any():
            if role != "scenario":
                rows = examples(np.flatnonzero(is_blank)[:5] + 1)
                raise InputError(
                    f"{self.path}: column '{name}' is blank in data row {rows}. Fill it in."
                )
            note(f"{self.path.name}: rows with a blank '{name}' are scenarios of their own.")
            codes[is_blank], values = len(values), np.array([*values.tolist(), None])
        return codes, values


def _names_rows(frame: pd.DataFrame, name: str) -> bool:
    """Whether a column holds labels, or counts the rows without a gap."""
    values = table.try_numbers(frame, name)
    if values is None:
        return not table.mostly_numbers(frame, name) and not frame[name].hasnans
    return len(values) > 2 and bool((np.diff(values) == 1).all())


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
