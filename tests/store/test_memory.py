"""Long tables are read compactly with the same results, or else refused early."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import simstudy
from simstudy.analysis import long_table, problems
from simstudy.analysis.results import run_data_of
from simstudy.cli import main
from simstudy.engine.planning.plan import Shard
from simstudy.errors import InputError
from simstudy.measures import table
from simstudy.store import columns, memory, selection
from simstudy.study import limits
from simstudy.workflows import capacity
from tests.studies import Project, target

CODE = """
import warnings

def moody(data):
    if data[0] > 1.8:
        raise ValueError(f"too high: {data[0]}")
    if data[1] > 1:
        warnings.warn(f"high: {data[1]}")
    mu = Estimate(data.mean(), se=data.std(), df=4)
    return {"one": {"mu": mu, "all": data[:12]}, "two": {"mu": data[0]}}
"""
MOODY = {"estimators": {"mean": target("mean"), "moody": target("moody")}, "keep": ["all"]}


def read_everything(out):
    results = simstudy.load(out)
    return [
        problems.find_problems(run_data_of(results)),
        results.summary,
        results.replications,
        results.measure(versus="mean", failures="common", where={"quantity": "mu"}, pool="rest"),
    ]


@pytest.mark.slow
def test_compact_reading_changes_nothing(tmp_path, monkeypatch):
    project = Project(tmp_path, CODE, draws=2, **MOODY)
    for replications in (4, 10):
        project.run(f"replications={replications}")
    expected = read_everything(project.out)
    monkeypatch.setattr(selection, "LARGE_BATCH_ROWS", 0)
    monkeypatch.setattr(selection, "PIECE_ROWS", 50)
    monkeypatch.setattr(columns, "FEWEST_TO_COMPACT", 2)
    monkeypatch.setattr(table, "MOST_ROWS_AT_ONCE", 0)
    monkeypatch.setattr(problems, "PIECE_ROWS", 3)
    monkeypatch.setattr(long_table, "CHUNK_ROWS", 30)
    found = read_everything(project.out)
    for compact, plain in zip(found, expected, strict=True):
        assert len(plain) > 1
        assert_frame_equal(compact, plain, check_exact=True)
    rows = found[2]  # Its columns may share memory, which a user must never notice.
    rows.loc[0, ["lower", "value", "message"]] = [1.0, 2.0, "edited"]
    rows.fillna({"p_value": 0.0}, inplace=True)
    assert rows[["lower", "upper"]].count().tolist() == [1, 0]
    assert pd.Series(rows["message"] == "edited").sum() == 1


@pytest.fixture
def _room_for_100_rows(monkeypatch):
    n_bytes = limits.SUMMARY_FIXED_BYTES + 100 * limits.SUMMARY_BYTES_PER_ROW
    monkeypatch.setattr(limits, "ROWS_NEVER_REFUSED", 0)
    monkeypatch.setattr(
        capacity, "find_memory_limit", lambda: memory.MemoryLimit(n_bytes, "we have")
    )


@pytest.mark.slow
@pytest.mark.usefixtures("_room_for_100_rows")
@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"replications": 51}, "replications: the largest scenario has 102 rows"),
        ({"draws": 6}, "with its 6 draws, has 120 rows"),
        ({"replications": 26, "tables": {"t": {"pool": "rest"}}}, "tables.t: it pools 2 .* 104"),
    ],
)
def test_too_many_rows_are_refused_before_any_work(tmp_path, keys, cause):
    project = Project(tmp_path, **keys)
    with pytest.raises(InputError, match=cause):
        project.run()
    assert main(["run", str(project.file), "--dry-run"]) == 2
    assert not project.calls() and not project.out.exists()


@pytest.mark.slow
@pytest.mark.usefixtures("_room_for_100_rows")
def test_what_just_fits_runs_and_a_shard_only_warns(tmp_path, capsys):
    project = Project(tmp_path, replications=50, tables={"t": {"pool": "rest", "pool_by": "mean"}})
    project.run("claims.falls={measures:[rmse],decreasing:dgp.n,pool:rest}")
    project.run("replications=60", shard=Shard(1, 1))
    assert capsys.readouterr().err.count("The shard goes on") == 1


@pytest.mark.slow
@pytest.mark.usefixtures("_room_for_100_rows")
def test_a_run_stops_once_kept_elements_or_precision_show_that_it_is_too_large(tmp_path):
    with pytest.raises(InputError, match="kept elements"):
        Project(tmp_path / "a", CODE, **MOODY).run()
    precision = {"quantity": "mu", "measure": "bias", "mcse": 1e-4, "max_replications": 1000}
    project = Project(tmp_path / "b", precision=precision)
    with pytest.raises(InputError, match="precision: .* 320 rows"):
        project.run()
    assert project.calls()["mean"] == 80


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/job/step", "job/memory.max"),
        ("4:memory:/job/step", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_a_parent_cgroup_counts(tmp_path, monkeypatch, line, file):
    (tmp_path / "own").write_text(f"3:cpu:/other\n{line}\n")
    limit = tmp_path / file
    (limit.parent / "step").mkdir(parents=True)
    limit.write_text("1000000\n")
    (limit.parent / "step" / limit.name).write_text("max\n")
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert memory.find_memory_limit() == (1_000_000, "this job or container may use")
