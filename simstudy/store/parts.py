"""One Parquet part: rows, with the ledger of what they complete in the file's footer."""

import base64
import secrets
import time
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.records import NUMBERS, Entry, Header, RowBatch
from simstudy.store.files import write_atomically

PARTS = "parts"
TEXT = pa.dictionary(pa.int32(), pa.string())
_TYPES = {
    **dict.fromkeys(("scenario", "fingerprint", "product"), pa.int64()),
    **dict.fromkeys(("attempt", "replication", "start", "stop"), pa.int32()),
    **dict.fromkeys((*NUMBERS, "seconds"), pa.float64()),
}


def _make_schema(names: Sequence[str]) -> pa.Schema:
    return pa.schema([(name, _TYPES.get(name, TEXT)) for name in names])


ROWS = _make_schema((*Header._fields, "replication", *NUMBERS))
LEDGER = _make_schema(Entry._fields)
_HEADERS = _make_schema(Header._fields)
_LEDGER_KEY = b"simstudy.ledger"


class DamagedPart(Exception):
    """A part's bytes are not those that were written."""


def _records_to_table(records: Sequence[tuple], schema: pa.Schema) -> pa.Table:
    columns = zip(*records, strict=True) if records else [()] * len(schema)
    arrays = [pa.array(c, type=f.type) for c, f in zip(columns, schema, strict=True)]
    return pa.Table.from_arrays(arrays, schema=schema)


def batch_to_tables(batch: RowBatch) -> tuple[pa.Table, pa.Table]:
    """Return a batch's rows and its ledger."""
    position, replication, *numbers = np.ascontiguousarray(batch.numbers.T)
    headers = _records_to_table(batch.headers, _HEADERS).take(position.astype(np.int32))
    columns = [*headers.columns, pa.array(replication.astype(np.int32)), *map(pa.array, numbers)]
    return pa.Table.from_arrays(columns, schema=ROWS), _records_to_table(batch.entries, LEDGER)


def concat_tables(tables: Sequence[pa.Table], schema: pa.Schema) -> pa.Table:
    """Concatenate tables, with one chunk, and so one dictionary, for each text column."""
    table = pa.concat_tables(tables or [schema.empty_table()])
    # Concatenating dictionary arrays unifies them, and costs nothing where they are equal.
    columns = [c.combine_chunks() if c.type == TEXT else c for c in table.columns]
    return pa.Table.from_arrays(columns, schema=table.schema)


def write_part(out: Path, rows: pa.Table, ledger: pa.Table) -> Path:
    """Write a new part. Its name is unique, and ends in the CRC-32 of its bytes."""
    packed = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_stream(packed, LEDGER, options=options) as stream:
        stream.write_table(ledger)
    content = pa.BufferOutputStream()
    repetitive = [*Header._fields, "truth", "df"]
    with pq.ParquetWriter(
        content,
        ROWS,
        compression="zstd",
        use_dictionary=repetitive,
        column_encoding={"replication": "DELTA_BINARY_PACKED"},
        write_statistics=["scenario", "replication"],
    ) as writer:
        writer.write_table(rows)
        writer.add_key_value_metadata({_LEDGER_KEY: base64.b64encode(packed.getvalue())})
    data = memoryview(content.getvalue())
    name = f"{time.time_ns():016x}-{secrets.token_hex(4)}-{zlib.crc32(data):08x}.parquet"
    write_atomically(out / PARTS / name, data)
    return out / PARTS / name


def list_parts(out: Path) -> list[Path]:
    """All parts, oldest first."""
    return sorted((out / PARTS).glob("[0-9a-f]*-*-*.parquet"))


def read_ledger(part: Path, verify: bool) -> tuple[pa.Table, int]:
    """Return a part's ledger and number of rows. Unless `verify`, only its footer is read."""
    with part.open("rb") as file:
        if verify:
            checksum = 0
            while block := file.read(1 << 22):
                checksum = zlib.crc32(block, checksum)
            if not part.stem.endswith(f"-{checksum:08x}"):
                raise DamagedPart
        try:
            footer = pq.read_metadata(file)
            packed = base64.b64decode(footer.metadata[_LEDGER_KEY])
            return pa.ipc.open_stream(packed).read_all(), footer.num_rows
        except (pa.ArrowException, OSError, ValueError, KeyError, TypeError):
            raise DamagedPart from None


def read_rows(part: Path) -> pa.Table:
    with part.open("rb") as file:
        return pq.ParquetFile(file).read(use_threads=False).replace_schema_metadata(None)


def set_aside(part: Path) -> Path:
    """Move a damaged part out of the way, and return where it went."""
    target = part.parent.parent / "damaged" / part.name
    target.parent.mkdir(exist_ok=True)
    with suppress(FileNotFoundError):  # another run got there first
        part.replace(target)
    return target
