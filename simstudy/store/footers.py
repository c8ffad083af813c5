"""Put a part's ledger into the metadata of its Parquet footer, and take it out again."""

import base64
import zlib
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

_LEDGER_KEY = b"simstudy.ledger"
_SQUARES, _SQUARES_KEY = "squared_seconds", b"simstudy.squared_seconds"
"""This column has a key of its own, so that all parts of format 2 have one schema of ledger."""


def encode_ledger(ledger: pa.Table) -> dict[bytes, bytes]:
    squares = ledger[_SQUARES].to_numpy().astype("<f8").tobytes()
    ledger = ledger.drop_columns(_SQUARES).replace_schema_metadata()
    packed, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_stream(packed, ledger.schema, options=options) as stream:
        stream.write_table(ledger)
    return {
        _LEDGER_KEY: base64.b64encode(packed.getvalue()),
        _SQUARES_KEY: base64.b64encode(zlib.compress(squares, 1)),
    }


def decode_ledger(metadata: Mapping[bytes, bytes]) -> pa.Table:
    packed = base64.b64decode(metadata[_LEDGER_KEY])
    ledger = pa.ipc.open_stream(packed, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()
    squares = np.full(len(ledger), np.nan)
    if stored := metadata.get(_SQUARES_KEY):
        squares = np.frombuffer(zlib.decompress(base64.b64decode(stored)), "<f8")
    return ledger.append_column(_SQUARES, pa.array(squares))
