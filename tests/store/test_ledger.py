import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simstudy.records import Entry, Header, RowBatch, concat_batches
from simstudy.store import ledger, parts, writer

SPANS = st.tuples(
    st.integers(1, 2),
    st.integers(0, 8),
    st.integers(1, 5),
    st.integers(0, 2),
    st.sampled_from(["ok", "error"]),
)


def batch(fingerprint, start, length, attempt, status, value):
    header = Header(0, "e", fingerprint, 0, attempt, status=status)
    numbers = np.array([[0, r, value, *[np.nan] * 6] for r in range(start, start + length)])
    entry = Entry(0, "e", fingerprint, 0, "", attempt, start, start + length, status, "", 1.0)
    return RowBatch([header], numbers, [entry])


def current_values(out):
    stored, found = ledger.read(out), []
    for part, entries in stored.entries.groupby("part"):
        rows = parts.read_rows(stored.parts[part])
        for row in rows.filter(ledger.find_covering_entries(rows, entries) >= 0).to_pylist():
            found.append(((row["fingerprint"], row["replication"]), row["value"]))
    return sorted(found)


@pytest.mark.slow
@given(spans=st.lists(SPANS, max_size=6))
def test_of_overlapping_rows_the_best_and_latest_counts(tmp_path_factory, spans):
    out, best = tmp_path_factory.mktemp("out"), {}
    for order, (fingerprint, start, length, attempt, status) in enumerate(spans):
        parts.write_part(out, *parts.batch_to_tables(batch(*spans[order], value=order)))
        for r in range(start, start + length):
            rank = (status == "ok", attempt, order)
            best[fingerprint, r] = max(best.get((fingerprint, r), rank), rank)
    assert current_values(out) == sorted((place, rank[2]) for place, rank in best.items())


def test_small_parts_are_merged_without_loss(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "MERGE_EVERY", 3)
    with writer.PartWriter(tmp_path) as sink:
        for i in range(9):
            sink.add(batch(1, i, 1, 0, "ok", value=i))
            sink.flush()
    assert len(parts.list_parts(tmp_path)) == 1 == len(ledger.read(tmp_path).entries)
    assert current_values(tmp_path) == [((1, i), i) for i in range(9)]


def test_whoever_adds_rows_writes_them_before_the_thread_must(tmp_path, monkeypatch):
    sink, n_stored = writer.PartWriter(tmp_path), []  # Not entered, so it has no thread.
    for i, share in enumerate([9.0, 9.3, 9.6, 9.9, 10.5]):
        monkeypatch.setattr(writer, "monotonic", lambda share=share: share * writer.FLUSH_SECONDS)
        sink.add(batch(1, i, 1, 0, "ok", value=i))
        n_stored.append(len(current_values(tmp_path)))
    assert n_stored == [0, 0, 3, 3, 5]


def test_rows_do_not_wait_for_the_next_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "FLUSH_SECONDS", 0.05)
    with writer.PartWriter(tmp_path) as sink:
        sink.add(batch(1, 0, 1, 0, "ok", value=7))
        give_up = time.monotonic() + 60
        while not parts.list_parts(tmp_path) and time.monotonic() < give_up:
            time.sleep(0.01)
        assert current_values(tmp_path) == [((1, 0), 7)]


@pytest.mark.parametrize(
    "wanted",
    [
        [(1, 0, 40), (2, 0, 40)],
        [(2, 0, 40)],
        [(1, 0, 15), (1, 15, 40), (2, 0, 40)],
        [(1, 10, 20), (2, 0, 40)],
        [(1, 0, 39)],
    ],
)
def test_long_runs_of_rows_are_matched_to_entries_as_single_rows_are(wanted):
    spans = [(1, 0, 40, 0), (2, 0, 40, 0)]
    whole = concat_batches([batch(*span, "ok", value=0) for span in spans])
    whole.numbers[:40, 1] = np.roll(np.arange(40), 12)  # Neither end of the run is its extreme.
    rows = parts.batch_to_tables(whole)[0]
    entries = pd.DataFrame(wanted, columns=["key", "start", "stop"]).assign(attempt=0)

    def search(row):
        for position, (key, start, stop) in enumerate(wanted):
            if key == row["fingerprint"] and start <= row["replication"] < stop:
                return position
        return -1

    expected = [search(row) for row in rows.to_pylist()]
    assert ledger.find_covering_entries(rows, entries).tolist() == expected
