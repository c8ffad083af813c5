"""Point to batching after a run whose plain fits were so quick that Python's overhead rules."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from simstudy.records import FIT, Entry
from simstudy.store.ledger import USABLE
from simstudy.study.model import Study

_QUICK_FIT_SECONDS = 200e-6


class BatchingHint:
    """Times the fits of one run, by estimator."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._n_fits: Counter[str] = Counter()
        self._seconds: dict[str, float] = defaultdict(float)

    def add(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            if entry.product == FIT.id and entry.status in USABLE:
                self._n_fits[entry.estimator] += entry.stop - entry.start
                self._seconds[entry.estimator] += entry.seconds

    def describe(self) -> str:
        """Return one line, or "" unless there were plain estimators and all of them were quick."""
        distinct = {id(s.estimators): s.estimators for s in self._study.scenarios}.values()
        plain = {fit.label for fits in distinct for fit in fits if not fit.component.size}
        if self._study.sources.r.code.packages:  # R functions cannot be batched.
            return ""
        means = [self._seconds[label] / n for label, n in self._n_fits.items() if label in plain]
        if not means or max(means) >= _QUICK_FIT_SECONDS:
            return ""
        return (
            f"Fits took under {1e6 * _QUICK_FIT_SECONDS:.0f} microseconds each. @simstudy.batched "
            "runs such code a block at a time, often ten times faster: see docs/batching.md."
        )
