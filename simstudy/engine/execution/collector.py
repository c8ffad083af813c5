"""Receive finished rows on the driver: store them, count them, and speak up early."""

from collections import Counter
from textwrap import indent

from simstudy.engine.progress import Progress
from simstudy.errors import examples
from simstudy.records import NOT_FAILURES, PARTLY_FAILED, Batch
from simstudy.store.writer import PartWriter

FIRST_REPLICATIONS = 5


class Collector:
    """The sink of a run's executor."""

    def __init__(self, writer: PartWriter, progress: Progress) -> None:
        self._writer, self._progress = writer, progress
        self._failures: Counter[str] = Counter()
        self._settled: set[str] = set()
        self._causes: dict[str, str] = {}
        self._warned_of_global_random = False

    def add(self, batch: Batch) -> None:
        self._writer.add(batch)
        self._causes = batch.tracebacks | self._causes
        lost_data = set()
        for entry in batch.entries:
            who = f"{entry.product_name} of {entry.estimator}" if entry.product else entry.estimator
            if entry.status not in NOT_FAILURES:
                self._progress.failed += entry.stop - entry.start
            if entry.status == "dgp_error":
                if "" not in self._settled:
                    lost_data |= {(entry.scenario, r) for r in range(entry.start, entry.stop)}
            elif entry.status in ("ok", PARTLY_FAILED):
                self._settled.update(("", who))
            elif entry.status != "not_applicable":
                self._settled.add("")
                self._failures[who] += entry.stop - entry.start
                if who not in self._causes:
                    failed = (h for h in batch.headers if h.estimator == entry.estimator)
                    self._causes[who] = next((h.message for h in failed if h.message), "")
        self._failures[""] += len(lost_data)
        self.report_hopeless(FIRST_REPLICATIONS)
        if batch.global_random and not self._warned_of_global_random:
            self._warned_of_global_random = True
            who = examples(sorted(batch.global_random - {""})) or "The study's code"
            self._progress.warn(
                f"{who} uses numpy's or Python's global random generator, so its results will "
                "not repeat. Name a parameter `rng` and draw from that."
            )

    def advance(self, n_fits: int) -> None:
        self._writer.check()
        self._progress.advance(n_fits)

    def report_hopeless(self, at_least: int) -> None:
        """Name, once, whatever has failed that many times and never succeeded."""
        for who, count in self._failures.items():
            if count >= at_least and who not in self._settled:
                self._settled.add(who)
                self._progress.warn(
                    f"{who or 'the DGP'} failed on all of its first {count:,} "
                    f"replications:\n{indent(self._causes.get(who, ''), '    ')}"
                )
