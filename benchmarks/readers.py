"""The tolerant table reader beside pandas, on a clean file of ten million rows."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row, run_command

_WRITE = """
import numpy as np, pyarrow as pa, pyarrow.csv, pyarrow.parquet
rng, i = np.random.default_rng(1), np.arange(10_000_000)
table = pa.table({
    "replication": i // 4,
    "method": pa.array(["mean", "median", "trimmed", "huber"]).take(i % 4),
    "estimate": rng.normal(size=len(i)),
    "se": rng.uniform(size=len(i)),
})
pyarrow.csv.write_csv(table, "table.csv")
pyarrow.parquet.write_table(table, "table.parquet")
"""


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run_command([sys.executable, "-c", _WRITE], folder)
        for kind in ("csv", "parquet"):
            ours, theirs = (
                run_command([sys.executable, "-c", f"{code}('table.{kind}')"], folder)
                for code in (
                    "import simstudy.data; simstudy.data.read_table",
                    f"import pandas; pandas.read_{kind}",
                )
            )
            detail = f"{ours.cpu:.1f} s against {theirs.cpu:.1f} s"
            yield Row(
                f"read_table / pandas, {kind}: CPU", ours.cpu / theirs.cpu, "x", detail=detail
            )
            detail = f"{ours.peak_mb:.0f} MB against {theirs.peak_mb:.0f} MB"
            ratio = ours.peak_mb / theirs.peak_mb
            yield Row(f"read_table / pandas, {kind}: memory", ratio, "x", detail=detail)
