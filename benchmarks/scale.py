"""Many scenarios, and many replications, from command to report on two workers."""

import tempfile
from collections.abc import Iterator

from benchmarks.harness import SIMSTUDY, STUDIES, Row, run_command, run_study

SHAPES = {
    "100,000 scenarios x 1": lambda n: [
        "dgp.a=range(1000)",
        f"dgp.b=range({10 * n})",
        "replications=1",
    ],
    "100 scenarios x 100,000": lambda n: ["dgp.a=range(100)", f"replications={10_000 * n}"],
}


def run() -> Iterator[Row]:
    for (name, overrides), limit in zip(SHAPES.items(), (60, None), strict=True):
        tenth = run_study("trivial", *overrides(1))
        with tempfile.TemporaryDirectory() as out:
            whole = run_command(
                [*SIMSTUDY, "run", STUDIES / "trivial.yaml", f"out={out}", *overrides(10)]
            )
            status = run_command([*SIMSTUDY, "status", out])
        yield Row(f"{name}: time", whole.wall, "s", at_most=limit)
        yield Row(f"{name}: driver's peak memory", whole.peak_mb, "MB", at_most=1000)
        yield Row(f"{name}: over a tenth of the work", whole.wall / tenth.wall, "x", at_most=11)
        yield Row(f"{name}: status", status.wall, "s", at_most=1.5)
