"""Receive finished rows on the driver: store them, count them, and warn of trouble early."""

from collections import Counter
from collections.abc import Callable
from textwrap import indent

from simstudy.engine.progress import Progress
from simstudy.records import GLOBAL_RANDOM, NOT_FAILURES, PARTLY_FAILED, Notice, RowBatch
from simstudy.store.writer import PartWriter

_FAILURES_BEFORE_WARNING = 5
_DGP = ""
"""The DGP's label among those of estimators and metrics, as in `RowBatch.tracebacks`."""


class Collector:
    """Takes the rows that an executor has finished. It is the `Sink` of a real run."""

    def __init__(self, writer: PartWriter, progress: Progress) -> None:
        self._writer, self._progress = writer, progress
        self._failures: Counter[str] = Counter()
        self._needs_no_warning: set[str] = set()  # it has succeeded, or was reported already
        self._causes: dict[str, str] = {}
        self._handlers: dict[str, Callable[[Notice], None]] = {}
        self._seen_notices: set[Notice] = set()
        self._warned_of_global_random = False
        self.on_notice(GLOBAL_RANDOM, self._warn_of_global_random)

    def on_notice(self, kind: str, handle: Callable[[Notice], None]) -> None:
        """Call `handle` once for each distinct notice of this kind, before its batch is stored."""
        self._handlers[kind] = handle

    def add(self, batch: RowBatch) -> None:
        for notice in sorted(batch.notices - self._seen_notices):
            if handle := self._handlers.get(notice.kind):
                handle(notice)
            self._seen_notices.add(notice)
        self._writer.add(batch)
        self._causes = batch.tracebacks | self._causes
        self._count_failures(batch)
        self.report_hopeless(_FAILURES_BEFORE_WARNING)

    def _count_failures(self, batch: RowBatch) -> None:
        failed_draws = set()
        for entry in batch.entries:
            label = (
                f"{entry.product_name} of {entry.estimator}" if entry.product else entry.estimator
            )
            if entry.status not in NOT_FAILURES and not entry.product:
                self._progress.failed += entry.stop - entry.start
            if entry.status == "dgp_error":
                if _DGP not in self._needs_no_warning:
                    failed_draws |= {(entry.scenario, r) for r in range(entry.start, entry.stop)}
            elif entry.status in ("ok", PARTLY_FAILED):
                self._needs_no_warning.update((_DGP, label))
            elif entry.status != "not_applicable":
                self._needs_no_warning.add(_DGP)
                self._failures[label] += entry.stop - entry.start
                if label not in self._causes:
                    failed = (h for h in batch.headers if h.estimator == entry.estimator)
                    self._causes[label] = next((h.message for h in failed if h.message), "")
        self._failures[_DGP] += len(failed_draws)

    def _warn_of_global_random(self, notice: Notice) -> None:
        if not self._warned_of_global_random:
            self._warned_of_global_random = True
            culprits = notice.part or "The study's code"
            self._progress.warn(
                f"{culprits} uses numpy's or Python's global random generator, so its results will "
                "not repeat. Name a parameter `rng` and draw from that."
            )

    def advance(self, n_fits: int) -> None:
        self._writer.check()
        self._progress.advance(n_fits)

    def report_hopeless(self, at_least: int) -> None:
        """Warn once of each DGP, estimator or metric that failed this often and never succeeded."""
        for label, count in self._failures.items():
            if count >= at_least and label not in self._needs_no_warning:
                self._needs_no_warning.add(label)
                self._progress.warn(
                    f"{label or 'the DGP'} failed on all of its first {count:,} "
                    f"replications:\n{indent(self._causes.get(label, ''), '    ')}"
                )
