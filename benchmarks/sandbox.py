"""What a sandbox costs the process that owns it, with chunks of 8 s of sleeping fits."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import closing

from benchmarks.harness import Row
from simstudy.engine.execution.sandbox import Sandbox
from simstudy.engine.progress import Progress
from simstudy.store.selection import Selection
from simstudy.workflows.run import Run
from simstudy.workflows.validation import checked_study

BUDGET_SECONDS, N_CHUNKS = 8.0, 2


def measure_parent(timeout: float | None) -> float:
    """Return the parent's milliseconds of CPU for each second of the child's work."""

    def nap(data):
        time.sleep(0.01)
        return {"mu": 0.0}

    def draw(rng):
        from simstudy import Sample

        return Sample(0.0)

    with tempfile.TemporaryDirectory() as out:
        keys = {"dgp": draw, "estimators": {"nap": nap}, "replications": 10_000, "out": out}
        study_run = Run(checked_study(keys), Progress())
        chunk = list(study_run.plan(Selection(study_run.study.out, study_run.request)).jobs())
        with closing(Sandbox(study_run.payload(), timeout)) as sandbox:
            sandbox.run(chunk, 0)
            started = time.thread_time()
            seconds = sum(sandbox.run(chunk, BUDGET_SECONDS).seconds for _ in range(N_CHUNKS))
            return 1000 * (time.thread_time() - started) / seconds


def run() -> Iterator[Row]:
    for name, timeout in (("no timeout", None), ("a timeout of 1 s", 1.0)):
        yield Row(f"A sandbox's parent, with {name}", measure_parent(timeout), "ms/s", at_most=0.2)
