"""One Parquet part: rows, with the ledger of what they complete in the file's footer."""

import os
import re
import secrets
import time
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from simstudy.errors import IncompleteRun
from simstudy.records import NUMBERS, Entry, Header, RowBatch
from simstudy.store.files import (
    UnreadableFile,
    list_names,
    move_into_place,
    read_patiently,
    write_atomically,
)
from simstudy.store.footers import decode_ledger, encode_ledger

T = TypeVar("T")
PARTS = "parts"
TEXT = pa.dictionary(pa.int32(), pa.string())
_TYPES = {
    **dict.fromkeys(("scenario", "fingerprint", "product"), pa.int64()),
    **dict.fromkeys(("attempt", "replication", "start", "stop"), pa.int32()),
    **dict.fromkeys((*NUMBERS, "seconds", "squared_seconds", "interval_level"), pa.float64()),
}
OPTIONAL_COLUMNS = {"interval_level": None, "category": ""}
"""Column -> its value in a table that lacks it. Few studies use these, and only those pay."""
_HEADER_COLUMNS = [name for name in Header._fields if name not in OPTIONAL_COLUMNS]


def _make_schema(names: Sequence[str]) -> pa.Schema:
    return pa.schema([(name, _TYPES.get(name, TEXT)) for name in names])


ROWS = _make_schema((*_HEADER_COLUMNS, "replication", *NUMBERS))
LEDGER = _make_schema(Entry._fields)
_HEADERS = _make_schema(Header._fields)
_PART_NAME = re.compile(r"[0-9a-f].*-.*-.*\.parquet")
_SHARD_PART_NAME = re.compile(r"\w+-\w+-([0-9a-f]+)\.([0-9]+)(\.merged)?-\w+\.parquet")
_TAIL_BYTES = 1 << 16


class DamagedPart(IncompleteRun):
    """A part's bytes are not those that were written."""

    def __init__(self, part: Path) -> None:
        super().__init__(f"{part} is damaged. Run the study to recompute its rows.")
        self.part = part


class Share(NamedTuple):
    """One shard's share of the work, which the names of its parts carry.

    Shares with the same `division` and another `number` have no replication in common, so a
    shard need not open their parts.
    """

    division: str
    number: int


class Footer(NamedTuple):
    ledger: pa.Table
    n_rows: int


def _records_to_table(records: Sequence[tuple], schema: pa.Schema) -> pa.Table:
    columns = zip(*records, strict=True) if records else [()] * len(schema)
    arrays = [pa.array(c, type=f.type) for c, f in zip(columns, schema, strict=True)]
    return pa.Table.from_arrays(arrays, schema=schema)


def batch_to_tables(batch: RowBatch) -> tuple[pa.Table, pa.Table]:
    """Return a batch's rows and its ledger."""
    position, replication, *numbers = np.ascontiguousarray(batch.numbers.T)
    optional = [
        name
        for name, unused in OPTIONAL_COLUMNS.items()
        if name in Header._fields
        and any(getattr(header, name) != unused for header in batch.headers)
    ]
    headers = _records_to_table(batch.headers, _HEADERS).select([*_HEADER_COLUMNS, *optional])
    headers = _repeat_headers(headers, position.astype(np.intp))
    columns = [
        *headers.select(_HEADER_COLUMNS).columns,
        pa.array(replication.astype(np.int32)),
        *map(pa.array, numbers),
        *headers.select(optional).columns,
    ]
    rows = pa.Table.from_arrays(columns, names=[*ROWS.names, *optional])
    return rows, _records_to_table(batch.entries, LEDGER)


def _repeat_headers(headers: pa.Table, positions: NDArray) -> pa.Table:
    """Return `headers.take(positions)`. Most columns have one value, and need no look-up."""
    zeros, columns = pa.array(np.zeros(len(positions), dtype=np.int32)), []
    for column in map(as_one_array, headers.columns):
        if column.type == TEXT and len(column.dictionary) == 1:
            columns.append(pa.DictionaryArray.from_arrays(zeros, column.dictionary, safe=False))
        elif pa.types.is_integer(column.type) and len(column.unique()) == 1:
            columns.append(pa.array(np.full(len(positions), column.to_numpy()[0])))
        else:
            columns.append(column.take(positions))
    return pa.Table.from_arrays(columns, schema=headers.schema)


def as_one_array(column: pa.ChunkedArray) -> pa.Array:
    """Join a column's chunks. `combine_chunks` would copy even a single one."""
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def add_optional_columns(table: pa.Table, names: Collection[str]) -> pa.Table:
    """Return the table with these optional columns last, in one order, filled in where absent."""
    for name in (name for name in OPTIONAL_COLUMNS if name in names):
        if name in table.column_names:
            column, table = table[name], table.drop_columns(name)
        else:
            column = repeat_value(OPTIONAL_COLUMNS[name], _TYPES.get(name, TEXT), len(table))
        table = table.append_column(name, column)
    return table


def repeat_value(value: str | float | None, kind: pa.DataType, n_rows: int) -> pa.Array:
    """Return a column of this type with one value throughout."""
    if kind == TEXT:
        return pa.DictionaryArray.from_arrays(np.zeros(n_rows, dtype=np.int32), [value])
    return pa.repeat(pa.scalar(value, kind), n_rows)


def concat_tables(tables: Sequence[pa.Table], schema: pa.Schema) -> pa.Table:
    """Concatenate tables, with one chunk, and so one dictionary, for each text column."""
    if optional := {n for table in tables for n in table.column_names if n in OPTIONAL_COLUMNS}:
        tables = [add_optional_columns(table, optional) for table in tables]
    table = pa.concat_tables(tables or [schema.empty_table()])
    # Concatenating dictionary arrays unifies them, and costs nothing where they are equal.
    columns = [as_one_array(c) if c.type == TEXT else c for c in table.columns]
    return pa.Table.from_arrays(columns, schema=table.schema)


def write_part(
    out: Path, rows: pa.Table, ledger: pa.Table, share: Share | None = None, merged: bool = False
) -> Path:
    """Write a new part. Its name is unique, and ends in the CRC-32 of its bytes.

    `merged` says that the rows come from parts which are about to be deleted.
    """
    content = pa.BufferOutputStream()
    repetitive = [*Header._fields, "truth", "df"]
    flags = [name in OPTIONAL_COLUMNS or rows[name].null_count > 0 for name in rows.column_names]
    rows = _set_nullable(rows, flags)
    with pq.ParquetWriter(
        content,
        rows.schema,
        compression="zstd",
        compression_level=-1,  # Most bytes are random digits, on which more effort is wasted.
        use_dictionary=repetitive,
        column_encoding={"replication": "DELTA_BINARY_PACKED"},
        write_statistics=["scenario", "replication"],
    ) as writer:
        writer.write_table(rows)
        writer.add_key_value_metadata(encode_ledger(ledger))
    data = memoryview(content.getvalue())
    words = [f"{time.time_ns():016x}", secrets.token_hex(4)]
    if share:
        words.append(f"{share.division}.{share.number}{'.merged' if merged else ''}")
    name = f"{'-'.join(words)}-{zlib.crc32(data):08x}.parquet"
    write_atomically(out / PARTS / name, data)
    return out / PARTS / name


def list_parts(out: Path, share: Share | None = None) -> list[Path]:
    """Return the parts, oldest first: all, or those that may have rows of a `share`."""
    folder = out / PARTS
    names = list_names(folder)
    if share:
        same_division, own = f"-{share.division}.", re.compile(rf"\.{share.number}[.-]")
        names = [name for name in names if same_division not in name or own.search(name)]
    return [folder / name for name in sorted(names) if _PART_NAME.fullmatch(name)]


def share_of(part: Path) -> Share | None:
    match = _SHARD_PART_NAME.fullmatch(part.name)
    return Share(match[1], int(match[2])) if match else None


def may_replace_others(part: Path) -> bool:
    """Whether a part may have the rows of parts that are gone. Only a shard's names say no."""
    match = _SHARD_PART_NAME.fullmatch(part.name)
    return not match or bool(match[3])


def read_ledger(part: Path, verify: bool) -> Footer:
    """Return a part's ledger and number of rows. Unless `verify`, only its footer is read.

    Like `read_rows`, it raises FileNotFoundError, UnreadableFile or DamagedPart.
    """
    content = _read_verified(part) if verify else _read_part(part, _read_tail)
    with _decoding(part):
        footer = pq.read_metadata(pa.BufferReader(content))
        return Footer(decode_ledger(footer.metadata), footer.num_rows)


def read_rows(part: Path, columns: Sequence[str] | None = None) -> pa.Table:
    """Return a part's rows, once its checksum has been tested, with those `columns` that it has."""
    content = _read_verified(part)
    with _decoding(part):
        file = pq.ParquetFile(pa.BufferReader(content))
        if columns is not None:
            present = set(file.schema.names)
            columns = [name for name in columns if name in present]
        rows = file.read(columns, use_threads=False)
    return _set_nullable(rows, [True] * rows.num_columns)


def _set_nullable(table: pa.Table, flags: Sequence[bool]) -> pa.Table:
    """Parquet writes a column faster if it cannot hold nulls. Tables join only if alike in that."""
    fields = [field.with_nullable(flag) for field, flag in zip(table.schema, flags, strict=True)]
    return pa.Table.from_arrays(table.columns, schema=pa.schema(fields))


def _read_part(part: Path, read: Callable[[Path], T]) -> T:
    try:
        return read_patiently(part, read)
    except UnreadableFile:
        # On NFS, a part that another machine has merged away may be "stale" rather than absent.
        if part.name not in list_names(part.parent):
            raise FileNotFoundError(part) from None
        raise


def _read_verified(part: Path) -> bytes:
    content = _read_part(part, Path.read_bytes)
    if not part.stem.endswith(f"-{zlib.crc32(content):08x}"):
        raise DamagedPart(part)
    return content


def _read_tail(part: Path) -> bytes:
    """Read enough of a Parquet file's end to hold its footer, whose length is in the last bytes."""
    with part.open("rb", buffering=_TAIL_BYTES) as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - _TAIL_BYTES, 0))
        tail = file.read()
        n_bytes = int.from_bytes(tail[-8:-4], "little") + 8
        if len(tail) < n_bytes <= size:
            file.seek(size - n_bytes)
            tail = file.read()
    return tail


@contextmanager
def _decoding(part: Path) -> Iterator[None]:
    """Take errors for damage. The block must read from memory, so that no other cause is left."""
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError, zlib.error):
        raise DamagedPart(part) from None


def set_aside(part: Path) -> str:
    """Move a damaged part out of the way if possible, and return a sentence that says so."""
    folder = part.parent.parent / "damaged"
    try:
        folder.mkdir(exist_ok=True)
        with suppress(FileNotFoundError):  # another run got there first
            move_into_place(part, folder / part.name)
        fate = f"It is set aside in {folder}"
    except OSError as error:
        fate = f"It cannot be moved ({error.strerror or error}), so it is ignored"
    return f"{part.name} is damaged. {fate}, and its rows are recomputed."


@contextmanager
def setting_aside_damage() -> Iterator[None]:
    """Stop a run that finds damage while reading rows, in such a way that it can carry on."""
    try:
        yield
    except DamagedPart as damage:
        raise IncompleteRun(f"{set_aside(damage.part)} Repeat the command to do so.") from None
