"""`simstudy summarize` on ten million rows, and how the report's cost grows with replications."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarks.harness import SIMSTUDY, Row, Usage, run_command

ESTIMATORS = ["ols", "iv", "liml", "gmm"]
COLUMNS = "--estimate=b --se=se --truth=0.5 --estimator=method --replication=rep --by=n,rho"


def scenarios(n_rows: int) -> Iterator[pa.Table]:
    """100 scenarios of 4 estimators, with one estimate in a thousand missing."""
    rng, size = np.random.default_rng(0), n_rows // 100
    for n in range(100, 1100, 100):
        for rho in range(10):
            estimates = rng.normal(0.5, n**-0.5, size).round(8)
            yield pa.table(
                {
                    "n": np.full(size, n),
                    "rho": np.full(size, rho / 10),
                    "rep": np.arange(size) // 4 + 1,
                    "method": pa.array(ESTIMATORS).take(np.arange(size) % 4),
                    "b": pa.array(estimates, mask=rng.random(size) < 0.001),
                    "se": (n**-0.5 * rng.uniform(0.9, 1.1, size)).round(8),
                }
            )


def write(path: Path, n_rows: int) -> Path:
    schema = next(scenarios(400)).schema
    kind = pq.ParquetWriter if path.suffix == ".parquet" else pyarrow.csv.CSVWriter
    with kind(path, schema) as writer:
        for table in scenarios(n_rows):
            writer.write_table(table)
    return path


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)

        def summarize(name: str, n_rows: int) -> Usage:
            file = write(folder / name, n_rows)
            out = f"--out={folder / file.stem}"
            return run_command([*SIMSTUDY, "summarize", file, *COLUMNS.split(), out])

        for name, kind in (("large.parquet", "Parquet"), ("large.csv", "CSV")):
            usage = summarize(name, 10_000_000)
            yield Row(f"summarize 10M rows of {kind}, with report", usage.cpu, "CPU s", at_most=15)
            yield Row(
                f"summarize 10M rows of {kind}, peak memory", usage.peak_mb, "MB", at_most=1000
            )
        summarize("small.parquet", 10_000)
        small, large = (run_command([*SIMSTUDY, "report", folder / n]) for n in ("small", "large"))
        yield Row("report on 10M stored rows", large.cpu, "CPU s", at_most=15)
        yield Row("report on 10M stored rows, peak memory", large.peak_mb, "MB", at_most=1000)
        yield Row("report on 10M rows against 10,000", large.cpu / small.cpu, "x")
