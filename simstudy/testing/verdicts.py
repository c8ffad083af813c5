"""The verdict on one number, and the rules that make one a failure before any test."""

import math
from dataclasses import dataclass, replace

from simstudy.errors import counted
from simstudy.testing.batch import Cell
from simstudy.testing.evidence import BoundTest, sampling_units_needed

PASSED, FAILED = "passed", "failed"
FAILING = (FAILED, "worse", "changed", "missing")


@dataclass(frozen=True)
class Verdict:
    """One row of `Verdicts.table`, with what its message needs. docs/checks.md has the columns."""

    check: str
    scenario: str
    estimator: str
    quantity: str
    element: str
    measure: str
    expected: str
    value: float = math.nan
    mcse: float = math.nan
    n_usable: int = 0
    n_failed: int = 0
    detectable: float = math.nan
    n_needed: float = math.nan
    verdict: str = PASSED
    reason: str = ""
    subject: str = ""
    remark: str = ""
    blind_side: str = ""
    replay: tuple[int, int, str] | None = None

    @property
    def is_failure(self) -> bool:
        return self.verdict in FAILING

    def failed(self, reason: str) -> "Verdict":
        return replace(self, verdict=FAILED, reason=reason)

    @property
    def observed(self) -> str:
        return format_with_mcse(self.value, self.mcse) + self.remark


def format_with_mcse(value: float, mcse: float) -> str:
    """Round a value to the second digit of its MCSE."""
    if math.isnan(value):
        return "nothing"
    if not 0 < mcse < math.inf:
        return f"{value:.6g} ± 0" if mcse == 0 else f"{value:.6g}"
    decimals = 1 - math.floor(math.log10(mcse))
    if -4 < decimals < 8 and abs(value) < 1e7:
        return f"{value:.{max(decimals, 0)}f} ± {mcse:.{max(decimals, 0)}f}"
    return f"{value:.4g} ± {mcse:.2g}"


def judge_failures(verdict: Verdict, cell: Cell, max_failure_rate: float) -> Verdict:
    """Count a cell's lost replications, and fail if they are too many."""
    n_lost = cell.n_attempted - cell.n_usable
    verdict = replace(verdict, n_usable=cell.n_usable, n_failed=n_lost)
    if cell.n_usable and n_lost <= max_failure_rate * cell.n_attempted * (1 + 1e-12):
        return verdict
    reason = (
        f"{n_lost:,} of {counted(cell.n_attempted, 'replication')} failed or gave no "
        f"{verdict.measure or 'p-value'} ({n_lost / max(cell.n_attempted, 1):.1%}), and "
        f"max_failure_rate is {max_failure_rate:g}."
    )
    if cell.failure is None:
        return verdict.failed(reason)
    scenario, replication, estimator, message = cell.failure
    reason += f" The first was replication {replication} of {estimator}, with {message}"
    return replace(verdict.failed(reason), replay=(scenario, replication, estimator))


def judge_power(
    verdict: Verdict, sides: list[BoundTest], detect: float | None, sampling_unit: str
) -> Verdict:
    """State the smallest fault that would be caught, and fail if that is not small enough."""
    evidence = sides[0].evidence
    is_judged = evidence.n >= evidence.min_n
    faults = [side.detectable() if is_judged else math.inf for side in sides]
    seen = [fault for fault in faults if fault < math.inf]
    blind = [side.side for side, fault in zip(sides, faults, strict=True) if fault == math.inf]
    verdict = replace(
        verdict,
        detectable=max(seen, default=math.inf),
        blind_side=("above" if blind[0] > 0 else "below") if seen and blind else "",
    )
    if verdict.is_failure:
        return verdict
    # A fault that would take a rate past 0 or 1 cannot occur.
    wanted = [side for side in sides if detect and detect <= side.room] or sides
    if seen and not (detect and any(side.detectable() > detect for side in wanted)):
        return verdict
    so_few = f"too few {sampling_unit}s: {evidence.n:,}"
    if not is_judged and (not detect or not evidence.mcse > 0):
        reason = f"{so_few}. This measure needs at least {evidence.min_n}."
        if sampling_unit == "draw":
            reason += " Or name `draw` in `where`, to test each on its own."
        return replace(verdict.failed(reason), n_needed=evidence.min_n)
    if detect:
        needed, aim = (
            sampling_units_needed(wanted, detect),
            f"To catch a fault of {detect:g} with 80% power",
        )
    else:
        needed, aim = (
            min(sampling_units_needed([side], 1e300) for side in sides),
            "To be able to fail",
        )
    count = (
        f"about {needed:,} {sampling_unit}s" if needed < math.inf else "more than a study can have"
    )
    return replace(verdict.failed(f"{so_few}. {aim}, it needs {count}."), n_needed=needed)
