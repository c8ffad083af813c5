"""The peak memory of one scenario with many rows, from command to report, and of its long table.

A figure is the largest process's whole peak, Python and libraries included, over the rows. The
rows are made up and stored beforehand, as simulating them would take too long. The last case
does simulate them, and so leaves out what a run of a few rows takes.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.harness import SIMSTUDY, STUDIES, Row, Usage, run_command, run_study

N_ROWS, N_SIMULATED, PART_FITS = 10_000_000, 2_000_000, 250_000
STUDY = STUDIES / "crowded.yaml"


class Case(NamedTuple):
    """`n_numbers` of value, se, truth, lower, upper, p_value and df differ in every row."""

    n_estimators: int = 1
    n_numbers: int = 2
    failure_rate: float = 0.0
    extra_overrides: tuple[str, ...] = ()

    def overrides(self, out: Path | str, n_rows: int) -> list[str]:
        others = [
            f"estimators.other{i}._target_=workloads.itself" for i in range(self.n_estimators)
        ]
        replications = f"replications={n_rows // self.n_estimators}"
        return [f"out={out}", replications, *others[1:], *self.extra_overrides]


PRECISION = "precision={quantity:mu,measure:median,mcse:1,max_replications:100000000}"
FIGURES = ("figures.box.kind=box", "tables.paired={versus:itself,measures:[rmse],failures:common}")
CASES = {
    "1 estimator with an SE, and precision": Case(extra_overrides=(PRECISION,)),
    "1 estimator, all 7 numbers, 5% failures": Case(1, 7, 0.05),
    "4 estimators, all 7 numbers, 5% failures, paired table, boxes": Case(4, 7, 0.05, FIGURES),
}


def store_rows(case: Case, out: Path, n_rows: int) -> None:
    """Write the parts of a finished run."""
    from simstudy.engine.planning.requests import StudyCode
    from simstudy.records import Entry, Header, Returned, RowBatch
    from simstudy.store import folder, parts
    from simstudy.store.notes import Notes, encode_notes
    from simstudy.workflows.validation import checked_study

    study = checked_study(STUDY, case.overrides(out, n_rows))
    requested = StudyCode(study, {}).request().scenario_estimators
    rng, returned = np.random.default_rng(0), encode_notes(Notes((Returned("", "mu", False),)))
    folder.claim(out)
    for start in range(0, study.replications, PART_FITS):
        n = min(PART_FITS, study.replications - start)
        for label, fingerprint in zip(
            requested["estimator"], requested["fingerprint"], strict=True
        ):
            key = (study.scenarios[0].id, label, fingerprint, 0)
            failed = rng.random(n) < case.failure_rate
            numbers = rng.random((n, 7)) + [0, 0, 0, -1, 1, 0, 5]
            numbers[:, case.n_numbers :] = [np.nan, np.nan, 0.0, *[np.nan] * 4][case.n_numbers :]
            numbers[failed] = np.nan
            edges = [0, *(np.flatnonzero(np.diff(failed)) + 1).tolist(), n]
            entries = [
                Entry(*key, "", 0, start + a, start + b, *ending, 1.0)
                for a, b in zip(edges, edges[1:], strict=False)
                for ending in [("error", "") if failed[a] else ("ok", returned)]
            ]
            headers = [
                Header(*key, 0, quantity="mu"),
                Header(*key, 0, status="error", message="no"),
            ]
            rows = np.column_stack([failed, np.arange(start, start + n), numbers])
            parts.write_part(out, *parts.batch_to_tables(RowBatch(headers, rows, entries)))


def per_row(name: str, usage: Usage, n_rows: int, target: int | None, fixed_mb: float = 0) -> Row:
    n_bytes = (usage.peak_mb - fixed_mb) * 2**20 / n_rows
    detail = f"peak {usage.peak_mb:.0f} MB, {usage.cpu:.1f} CPU s"
    return Row(name, n_bytes, "bytes a row", at_most=target, detail=detail)


def run() -> Iterator[Row]:
    few = run_study("crowded", "replications=100")
    for number, (name, case) in enumerate(CASES.items()):
        with tempfile.TemporaryDirectory() as out:
            # In another process, since a child's peak counts what its parent had at the fork.
            run_command([sys.executable, "-m", "benchmarks.memory", number, out, N_ROWS])
            usage = run_command([*SIMSTUDY, "run", STUDY, *case.overrides(out, N_ROWS)])
            yield per_row(f"{name}: run to report", usage, N_ROWS, 100)
            yield per_row(f"{name}: the same, above a run of 100", usage, N_ROWS, None, few.peak_mb)
            script = f"import simstudy; assert len(simstudy.load({out!r}).replications) == {N_ROWS}"
            usage = run_command([sys.executable, "-c", script])
            yield per_row(f"{name}: replications", usage, N_ROWS, 150)
    many = run_study("crowded", f"replications={N_SIMULATED}")
    yield per_row("simulated, above a run of 100", many, N_SIMULATED, 100, few.peak_mb)


if __name__ == "__main__":
    store_rows(list(CASES.values())[int(sys.argv[1])], Path(sys.argv[2]), int(sys.argv[3]))
