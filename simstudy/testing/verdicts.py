"""The verdict on one number, and the rule on failed replications that comes before any test."""

import math
from dataclasses import dataclass, replace

from simstudy.errors import counted
from simstudy.testing.batch import Cell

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
    is_approximate: bool = False
    replay: tuple[int, int, str] | None = None

    @property
    def is_failure(self) -> bool:
        return self.verdict in FAILING

    def failed(self, reason: str) -> "Verdict":
        return replace(self, verdict=FAILED, reason=reason)

    def noting(self, note: str) -> "Verdict":
        """Add a sentence to the reason, which a verdict that passes may have too."""
        if self.reason:
            note = f"{self.reason} {note[0].upper()}{note[1:]}"
        return replace(self, reason=note)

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
