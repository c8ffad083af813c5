"""Files that cannot be read just now, and files that Windows will not replace or delete."""

import errno
import os
import shutil
from pathlib import Path

import pytest

import simstudy
from simstudy.cli import main
from simstudy.errors import IncompleteRun, SimstudyWarning
from simstudy.store import files, ledger, parts, writer
from simstudy.store.stand_ins import read_latest, write_replaceable
from tests.store.test_ledger import batch, current_values
from tests.studies import Project

FORMAT_1 = Path(__file__).parent / "format1"


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr(files, "READ_WAITS", (0, 0))
    monkeypatch.setattr(files, "WRITE_WAITS", (0, 0))


def fail_reading(monkeypatch, word, code, times=10**6):
    """Make opening or listing fail, where the file's or its folder's name starts with `word`."""
    left = iter(range(times))

    def failing(function):
        def call(path, *arguments, **options):
            names = Path(path).parts[-2:]
            if any(name.startswith(word) for name in names) and next(left, None) is not None:
                raise OSError(code, os.strerror(code))
            return function(path, *arguments, **options)

        return call

    monkeypatch.setattr(Path, "open", failing(Path.open))
    monkeypatch.setattr(os, "listdir", failing(os.listdir))


@pytest.fixture
def held_open(monkeypatch):
    """Names of files that another program has open, with what that means on Windows."""
    names = set()

    def refusing(function):
        def call(*paths, **options):
            if any(Path(path).name in names for path in paths):
                raise PermissionError(errno.EACCES, "Access is denied")
            return function(*paths, **options)

        return call

    for name in ("replace", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    return names


@pytest.mark.parametrize(
    ("word", "code"),
    [
        ("18f463b3", errno.EIO),
        ("parts", errno.EACCES),
        ("manifest", errno.ESTALE),
        ("requests", errno.EMFILE),
    ],
)
def test_a_read_error_is_retried_and_is_never_damage(tmp_path, monkeypatch, capsys, word, code):
    out = shutil.copytree(FORMAT_1, tmp_path / "out")
    before = sorted(out.rglob("*"))
    with monkeypatch.context() as patch:
        fail_reading(patch, word, code)
        for command in ("status", "report", "prune"):
            assert main([command, str(out)]) == 1
            assert "Cannot read" in capsys.readouterr().err
    assert sorted(out.rglob("*")) == before
    fail_reading(monkeypatch, word, code, times=2)
    assert len(simstudy.load(out).replications) == 40


@pytest.mark.slow
def test_a_run_neither_moves_nor_recomputes_an_unreadable_part(tmp_path, monkeypatch):
    project = Project(tmp_path)
    results = project.run()
    project.calls()
    fail_reading(monkeypatch, parts.list_parts(project.out)[0].name, errno.EIO)
    for action in (project.run, lambda: results.summary):
        with pytest.raises(IncompleteRun, match="Cannot read"):
            action()
    assert not project.calls() and not (project.out / "damaged").exists()


def test_a_merge_loses_nothing_to_parts_that_it_cannot_read_or_delete(
    tmp_path, monkeypatch, held_open
):
    monkeypatch.setattr(writer, "MERGE_EVERY", 2)
    with writer.PartWriter(tmp_path) as sink:
        for i in range(4):
            with monkeypatch.context() as patch:
                if i == 1:
                    fail_reading(patch, parts.list_parts(tmp_path)[0].name, errno.EIO)
                if i == 3:
                    held_open.add(parts.list_parts(tmp_path)[-1].name)
                sink.add(batch(1, i, 1, 0, "ok", value=i))
                sink.flush()
    assert len(ledger.read(tmp_path).parts) == 4
    assert current_values(tmp_path) == [((1, i), i) for i in range(4)]


@pytest.mark.slow
def test_open_outputs_get_stand_ins_until_they_are_closed(tmp_path, held_open, capsys):
    project = Project(tmp_path, figures={})
    command, out = ["run", str(project.file)], project.out
    assert main(command) == 0
    old = (out / "summary.csv").read_text()
    held_open.update(["summary.csv", "report.html", "manifest.json", "estimates.csv"])
    assert main([*command, "replications=12"]) == 0
    printed, new = capsys.readouterr(), (out / "summary (new 1).csv").read_text()
    assert printed.err.count("out of date") == 4 and "Open report (new 1).html" in printed.out
    assert (out / "summary.csv").read_text() == old != new
    assert len(simstudy.load(out).replications) == 48
    held_open.clear()
    assert main([*command, "replications=12"]) == 0
    assert (out / "summary.csv").read_text() == new and not list(out.rglob("*(new*"))


@pytest.mark.filterwarnings("ignore::simstudy.errors.SimstudyWarning")
def test_the_latest_version_is_found_whichever_are_open(tmp_path, held_open):
    path = tmp_path / "a.json"
    for text, names in enumerate(
        [[], ["a.json"], ["a.json", "a (new 1).json"], ["a (new 2).json"]]
    ):
        held_open.clear()
        held_open.update(names)
        write_replaceable(path, str(text))
        assert read_latest(path) == str(text).encode()


def test_each_stand_in_is_announced_but_an_unchanged_file_needs_none(tmp_path, held_open):
    path = tmp_path / "a.csv"
    path.write_text("same")
    held_open.add("a.csv")
    write_replaceable(path, "same")
    assert os.listdir(tmp_path) == ["a.csv"]
    with pytest.warns(SimstudyWarning, match=r"a \(new 1\).csv"):
        write_replaceable(path, "other")


def test_prune_names_the_parts_that_it_could_not_delete(tmp_path, held_open, capsys):
    out = shutil.copytree(FORMAT_1, tmp_path / "out")
    held_open.update(part.name for part in parts.list_parts(out))
    assert main(["prune", str(out)]) == 1
    printed = capsys.readouterr()
    assert "Deleted 0 rows" in printed.out and "could not be deleted" in printed.err
    assert len(simstudy.load(out).replications) == 40
