"""Receive finished rows on the driver: store them, count them, and warn of trouble early."""

from collections import Counter
from textwrap import indent

from simstudy.engine.execution.batching_hint import BatchingHint
from simstudy.engine.execution.identical import IdenticalFinder
from simstudy.engine.execution.notices import NoticeTeller
from simstudy.engine.execution.print_log import PrintLog
from simstudy.engine.planning.plan import Shard
from simstudy.engine.progress import Progress
from simstudy.records import NOT_FAILURES, PARTLY_FAILED, RowBatch
from simstudy.store.writer import PartWriter
from simstudy.study.model import Study

_FAILURES_BEFORE_WARNING = 5
_DGP = ""
"""The DGP's label among those of estimators and metrics, as in `RowBatch.tracebacks`."""


class Collector:
    """Takes the rows that an executor has finished. It is the `Sink` of a real run."""

    def __init__(
        self, writer: PartWriter, progress: Progress, study: Study, shard: Shard | None = None
    ) -> None:
        self._writer, self._progress, self._study = writer, progress, study
        self._failures: Counter[str] = Counter()
        self._needs_no_warning: set[str] = set()  # it has succeeded, or was reported already
        self._causes: dict[str, str] = {}
        self._notice_teller = NoticeTeller(progress)
        self._identical_finder = IdenticalFinder()
        self._batching_hint = BatchingHint(study)
        self._print_log = PrintLog(study.out, shard.number if shard else None, progress)

    def add(self, batch: RowBatch) -> None:
        self._print_log.add(batch.printed)
        self._notice_teller.tell(batch.notices)
        if self._study.replications > 1 or self._study.precision:
            self._identical_finder.add(batch)
        self._batching_hint.add(batch.entries)
        self._writer.add(batch)
        self._causes = batch.tracebacks | self._causes
        self._count_failures(batch)
        self._report_hopeless(_FAILURES_BEFORE_WARNING)

    def finish(self) -> None:
        """Say what shows only at the end of a run."""
        self._report_hopeless(at_least=1)
        if message := self._identical_finder.describe(self._study):
            self._progress.warn(message)
        if hint := self._batching_hint.describe():
            self._progress.say(hint)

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

    def advance(self, n_fits: int) -> None:
        self._writer.check()
        self._progress.advance(n_fits)

    def _report_hopeless(self, at_least: int) -> None:
        """Warn once of each DGP, estimator or metric that failed this often and never succeeded."""
        for label, count in self._failures.items():
            if count >= at_least and label not in self._needs_no_warning:
                self._needs_no_warning.add(label)
                self._progress.warn(
                    f"{label or 'the DGP'} failed on all of its first {count:,} "
                    f"replications:\n{indent(self._causes.get(label, ''), '    ')}"
                )
