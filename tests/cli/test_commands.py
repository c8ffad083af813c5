import io
import subprocess
import sys

import pandas as pd
import pytest

import simstudy
from simstudy.cli import main
from simstudy.engine import progress
from tests.studies import Project, target

FRAGILE = """
def fragile(data):
    if data[0] > 1.5:
        raise ValueError("too large")
    return {"mu": data[0]}
"""


@pytest.mark.slow
def test_new_writes_a_study_that_runs_and_never_overwrites(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["new", "my-study"]) == 0 and main(["new", "my-study"]) == 2
    assert main(["run", "my-study.yaml", "cluster=serial", "replications=50"]) == 0
    assert str(tmp_path / "runs/my-study") in capsys.readouterr().out
    summary = pd.read_csv(tmp_path / "runs/my-study/summary.csv")
    assert summary.columns.tolist() == [
        *("dgp.n", "dgp.df", "estimator", "quantity", "element", "measure"),
        *("value", "mcse", "n_usable", "n_failed"),
    ]
    assert main(["new", "random"]) == 0 and not (tmp_path / "random.py").exists()


@pytest.mark.slow
def test_help_and_list_import_nothing_heavy():
    script = (
        "import sys; from simstudy.cli import main; main(['--help']); main(['list']);"
        "print({'numpy', 'pandas', 'hydra', 'dask'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "sdpd_table1" in printed and "queen" in printed and printed.endswith("set()\n")


@pytest.mark.slow
def test_a_dry_run_lists_and_estimates_but_writes_nothing(tmp_path, capsys):
    project = Project(tmp_path)
    assert main(["run", str(project.file), "--dry-run", "replications=7"]) == 0
    printed = capsys.readouterr().out
    assert "dgp.n=20" in printed and "28 of 28 fits" in printed and "Estimated cost" in printed
    assert not project.out.exists()


@pytest.mark.slow
def test_status_and_replay_find_the_first_failure(tmp_path, capsys):
    project = Project(
        tmp_path, FRAGILE, estimators={"mean": target("mean"), "f": target("fragile")}
    )
    rows = project.run().replications
    failed = rows.query("status == 'error'")
    assert main(["status", str(project.out)]) == 0
    assert f"40 of 40 fits done, {len(failed)} failed, 0 missing" in capsys.readouterr().out
    assert main(["replay", str(project.out)]) == 1
    printed = capsys.readouterr()
    assert f"replication {failed['replication'].iloc[0]}, estimator f" in printed.out
    assert 'raise ValueError("too large")' in printed.err
    one = simstudy.replay(project.out, scenario=1, replication=9, estimator="mean")
    assert (
        one.data.mean()
        == one.fit()["mu"].value
        == rows.query("estimator == 'mean'")["value"].iloc[-1]
    )
    project.edit("> 1.5", "> 99")
    assert main(["replay", str(project.out)]) == 0
    assert "has changed: location.fragile" in capsys.readouterr().out


@pytest.mark.parametrize(
    "words", [["status", "absent"], ["replay", "."], ["prune", "."], ["rnu"], ["run", "quickstrat"]]
)
def test_bad_arguments_exit_with_2(words, capsys):
    assert main(words) == 2
    assert capsys.readouterr().err.count("\n") == 1


@pytest.mark.slow
@pytest.mark.end_to_end
def test_the_published_design_runs_on_a_real_map_by_overrides(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(shared)
    overrides = [
        "weights=file",
        "weights.path=data/weights/columbus.gal",
        "draws=2",
        "replications=3",
    ]
    assert (
        main(["run", "sdpd_table1", *overrides, "dgp.T=50", "cluster=serial", f"out={tmp_path}"])
        == 0
    )
    monkeypatch.chdir(tmp_path)
    assert simstudy.load(tmp_path).status["ok"].sum() == 6
    assert simstudy.replay(tmp_path).data.shape == (50, 49)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_is_a_bar_on_a_terminal_and_lines_elsewhere(monkeypatch, is_terminal):
    stream, clock = io.StringIO(), iter([0, 0, 30])
    stream.isatty = lambda: is_terminal
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        patch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
        shown = progress.Progress()
        shown.start(100)
        shown.failed = 2
        shown.advance(25)
    assert "25/100 fits done, 2 failed, 90 s left" in stream.getvalue()
    assert stream.getvalue().startswith("\r[######  ") == is_terminal
