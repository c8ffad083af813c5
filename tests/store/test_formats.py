"""Folders that earlier releases wrote must keep opening. Add to them; never regenerate one.

In format1 the data are 0, ..., n - 1. It also holds rows of another seed, and of a third
replication, which its last request does not ask for.
"""

import shutil
from pathlib import Path

import pytest

import simstudy
from simstudy.cli import main

FORMAT_1 = Path(__file__).parent / "format1"


def test_format_1_opens_whole():
    results = simstudy.load(FORMAT_1)
    assert repr(results) == "<Results: 4 scenarios, 3 estimators, 2 replications, 4 failed>"
    rows = results.replications
    assert len(rows) == 40
    last = rows.query("`dgp.n` == 5 and draw == 1 and replication == 1").fillna(-1)
    assert last[
        ["estimator", "quantity", "element", "value", "truth", "status"]
    ].values.tolist() == [
        ["moments.plain", "mu", "", 2, 1, "ok"],
        ["moments.array", "ends", "0", 0, 0, "ok"],
        ["moments.array", "ends", "1", 4, 2, "ok"],
        ["moments.array", "ase", "", 2, -1, "ok"],
        ["picky", "", "", -1, -1, "not_applicable"],
    ]
    fields = last[["se", "lower", "upper", "p_value", "df", "warning"]].iloc[0].tolist()
    assert fields == [0.5, 0, 1.25, 0.25, 4, "UserWarning: a warning"]
    assert set(rows["message"]) == {"", "ValueError: too short", "too long"}
    assert results.summary.query("quantity == 'mu' and measure == 'bias'")["value"].tolist() == [
        0,
        1,
    ]


@pytest.mark.slow
def test_commands_work_on_format_1(tmp_path, capsys):
    out = str(shutil.copytree(FORMAT_1, tmp_path / "out"))
    assert [main([command, out]) for command in ("status", "report", "prune")] == [0, 0, 0]
    assert "Deleted 40 rows, leaving 60." in capsys.readouterr().out
