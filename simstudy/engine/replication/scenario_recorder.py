"""Record what belongs to a scenario's replications, and to no one estimator."""

from simstudy.engine.replication.recording import Recorder
from simstudy.engine.work import Job
from simstudy.records import NO_ESTIMATOR, Entry, RowBatch
from simstudy.study.identity import short_id


class ScenarioRecorder:
    """Records the time of a job's steps, under the fingerprint of its data."""

    def __init__(self, recorder: Recorder, job: Job) -> None:
        self._recorder, self._job = recorder, job
        self._batch: RowBatch | None = None
        self._last_entries: dict[str, int] = {}

    def _find_batch(self) -> RowBatch:
        if self._batch is not self._recorder.batch:
            self._batch, self._last_entries = self._recorder.batch, {}
        return self._recorder.batch

    def add_step_time(self, label: str, start: int, stop: int, seconds: float) -> None:
        """Note that a step took this long for replications `start` to `stop - 1`."""
        self._add_entry(label, start, stop, seconds)

    def _add_entry(self, name: str, start: int, stop: int, seconds: float) -> None:
        """Add a ledger entry, or lengthen the last one of this name."""
        entries, position = self._find_batch().entries, self._last_entries.get(name)
        if position is not None and (last := entries[position]).stop == start:
            entries[position] = last._replace(stop=stop, seconds=last.seconds + seconds)
            return
        self._last_entries[name] = len(entries)
        labels = (self._job.scenario.id, NO_ESTIMATOR, self._job.data_fingerprint)
        entries.append(Entry(*labels, short_id(name), name, 0, start, stop, "ok", "{}", seconds))
