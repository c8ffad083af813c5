"""Shards beside one another, and readers beside live runs."""

import os

import pytest
from pandas.testing import assert_frame_equal

import simstudy
from simstudy.engine.planning.plan import Shard
from simstudy.errors import IncompleteRun
from simstudy.store import ledger, parts, writer
from tests.store.test_ledger import batch
from tests.studies import Project, target


@pytest.fixture
def opened(monkeypatch):
    """The parts that have been read."""
    seen, read = set(), parts.read_patiently
    monkeypatch.setattr(parts, "read_patiently", lambda p, how: seen.add(p) or read(p, how))
    return seen


@pytest.mark.slow
def test_a_shard_opens_only_its_own_parts_and_resumes(tmp_path, opened):
    project = Project(tmp_path, replications=12)
    for number in (1, 11, 1):
        opened.clear()
        project.run(shard=Shard(number, 12))
        assert [parts.share_of(part).number for part in opened] == [number]
    assert project.calls() == {"mean": 4, "quantile": 4}


@pytest.mark.slow
def test_other_divisions_of_the_work_are_not_computed_again(tmp_path):
    project = Project(tmp_path, replications=12)
    project.run("replications=2")
    project.run("replications=8", shard=Shard(2, 3))
    project.run(shard=Shard(1, 2))
    for number in (1, 2, 3):
        project.run(shard=Shard(number, 3))
    assert project.calls() == {"mean": 24, "quantile": 24}
    expected = project.clean_run().replications
    assert_frame_equal(simstudy.load(project.out).replications, expected, check_exact=True)


@pytest.mark.slow
def test_a_shard_that_meets_damaged_rows_stops_and_then_carries_on(tmp_path):
    project = Project(tmp_path, "def twice(estimate, truth):\n    return 2 * estimate")
    project.run()
    part = parts.list_parts(project.out)[0]
    part.write_bytes(part.read_bytes().replace(b"PAR1", b"PAR2", 1))  # The footer is intact.
    project.configure(metrics={"twice": target("twice", estimand="mu")})
    with pytest.raises(IncompleteRun, match="damaged. It is set aside"):
        project.run(shard=Shard(1, 1))
    assert len(project.run(shard=Shard(1, 1)).replications) == 80


class LiveShards:
    """Three shards, each of which adds a replication whenever the parts are listed."""

    def __init__(self, out, monkeypatch):
        monkeypatch.setattr(writer, "MERGE_EVERY", 4)
        self.writers = [writer.PartWriter(out, parts.Share("ab", i + 1)) for i in range(3)]
        self.n_stored, self._listdir = 0, os.listdir
        monkeypatch.setattr(os, "listdir", self.list_while_writing)

    def add(self):
        for fingerprint, sink in enumerate(self.writers):
            sink.add(batch(fingerprint, self.n_stored, 1, 0, "ok", value=0))
            sink.flush()
        self.n_stored += 1

    def list_while_writing(self, folder):
        """The worst that a listing can do: miss all that comes or goes meanwhile."""
        before = self._listdir(folder)
        self.add()
        assert self.n_stored < 40, "the reader does not finish"
        return list(set(before) & set(self._listdir(folder)))


@pytest.mark.slow
@pytest.mark.parametrize("n_before", [1, 2, 3, 15])
def test_a_reader_ends_and_misses_nothing_beside_live_shards(tmp_path, monkeypatch, n_before):
    live = LiveShards(tmp_path, monkeypatch)
    for _ in range(n_before):
        live.add()
    stored = ledger.read(tmp_path)
    found = [(e.key, r) for e in stored.entries.itertuples() for r in range(e.start, e.stop)]
    assert len(found) == len(set(found)) and not stored.damaged
    assert set(found) >= {(key, r) for key in range(3) for r in range(n_before)}


def test_rows_deleted_under_a_reader_are_not_left_out_in_silence(tmp_path):
    project = Project(tmp_path)
    results = project.run()
    parts.list_parts(project.out)[0].unlink()
    with pytest.raises(IncompleteRun, match="Rows have been deleted"):
        _ = results.summary
