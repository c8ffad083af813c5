"""Files and modules that a study's code loads, and what a run does when they change."""

import json
import pickle
import shutil
import sys
from textwrap import dedent

import pytest

import simstudy
from simstudy.engine.execution.payload import unpack_payload
from simstudy.engine.planning.plan import Shard
from simstudy.engine.progress import Progress
from simstudy.errors import IncompleteRun
from simstudy.study.code.contents import hash_file
from simstudy.study.code.snapshot import Sources
from simstudy.study.identity import file_digest
from simstudy.workflows.run import Run
from tests.studies import Project, target

CODE = """
import functools, importlib, os, subprocess, sys
HERE = Path(__file__).parent
TABLES = {}

def read(name):
    return float((HERE / name).read_text())

@functools.cache
def read_once():
    return read("k")

def read_into_dict():
    if "k" not in TABLES:
        TABLES["k"] = read("k")
    return TABLES["k"]

def by_name(data, file): return {"k": read(file)}
def cached(data, who): return {"k": read_once()}
def in_dict(data, who): return {"k": read_into_dict()}
def imported(data, who): return {"k": importlib.import_module("ways." + who[0]).K}
def constant(data): return {"k": 0.0}
def scaled(estimate, truth): return estimate + read("k")
def made(): return np.eye(2) * read("k")
def weighted(data, weights): return {"k": weights[0, 0]}

def unseen(data, folder):
    code = f"import os; print(len(os.listdir({str(HERE / folder)!r})))"
    return {"k": float(subprocess.check_output([sys.executable, "-S", "-c", code]))}

def saves(data, folder):
    (HERE / folder / f"{data[0]}.txt").write_text("")
    return {"k": 0.0}

def runs_program(data):
    os.system(f"echo {data[0]} > {HERE}/answer")
    return {"k": read("answer")}

def edit_once(path):
    'Change a file as another program would: unheard.'
    if (HERE / "edit").exists() and (HERE / "calls").exists():
        from simstudy.study.code.events import not_listening
        with not_listening():
            (HERE / "edit").unlink()
            (HERE / path).write_text("2")
    log("edit")

def edited(data, path):
    edit_once(path)
    return {"k": read(path)}

def edited_in_folder(data, folder):
    edit_once(folder + "/k")
    return {"k": read(folder + "/k")}
"""


def make_project(folder, files, **estimators):
    project = Project(folder, CODE, estimators=estimators, grid=None, replications=2)
    write(project, files)
    return project


def write(project, files):
    for name, text in files.items():
        (project.folder / name).parent.mkdir(exist_ok=True)
        (project.folder / name).write_bytes(text.encode())


def run(project, *overrides, **options):
    """Return the estimators that were computed, and the distinct values of each."""
    prepared = Run(project.study(*overrides), Progress(), **options)
    jobs = prepared.plan(prepared.select()).jobs()
    computed = {task.estimator.label for job in jobs for task in job.tasks}
    rows = prepared.complete().replications
    assert set(rows["status"]) == {"ok"}
    return computed, rows.groupby("estimator", observed=True)["value"].agg(set).to_dict()


@pytest.mark.slow
@pytest.mark.parametrize("override", ["timeout=null", "timeout=60"], ids=["here", "in a child"])
def test_what_one_estimator_loads_counts_for_those_that_share_it(tmp_path, override, capsys):
    sharing = {
        f"{name}_{i}": target(name, who=f"a{i}")
        for name in ("cached", "in_dict", "imported")
        for i in (1, 2)
    }
    project = make_project(
        tmp_path,
        {"k": "1", "other": "5", "ways/a.py": "K = 1", "ways/b.py": "K = 5"},
        **sharing,
        other_file=target("by_name", file="other"),
        other_module=target("imported", who="b"),
    )
    run(project, override)
    write(project, {"k": "2", "ways/a.py": "K = 2"})
    expected = {label: {2} for label in sharing} | {"other_file": {5}, "other_module": {5}}
    assert run(project, override) == (set(sharing), expected)
    assert "The input files of estimator cached_2 have changed: k." in capsys.readouterr().err


@pytest.mark.slow
def test_the_files_of_a_metric_and_of_w_count_for_them(tmp_path):
    project = make_project(tmp_path, {"k": "1"})
    own_w = target("weighted", weights=target("made"))
    project.configure(
        estimators={"a": own_w, "b": own_w, "c": target("constant")},
        metrics={"scaled": target("scaled", estimand="k", where={"estimator": "c"})},
    )
    run(project)
    write(project, {"k": "2"})
    assert run(project)[1] == {"a": {2}, "b": {2}, "c": {0, 2}}


@pytest.mark.slow
def test_a_folder_in_an_option_counts_whole_unless_the_code_writes_there(tmp_path):
    project = make_project(
        tmp_path,
        {"d/a": "", "saved/old": ""},
        unseen=target("unseen", folder="d"),
        saves=target("saves", folder="./saved"),
        program=target("runs_program"),
    )
    run(project)
    assert run(project)[0] == set()
    write(project, {"d/b": "", "saved/old": "new"})
    computed, values = run(project)
    assert computed == {"unseen"} and values["unseen"] == {2}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "estimator"),
    [
        ("k.txt", target("edited", path="k.txt")),
        ("d/k", target("edited_in_folder", folder="./d")),
        ("k", target("edited_in_folder", folder=".")),
    ],
    ids=["option's file", "option's folder", "observed file"],
)
def test_an_input_edited_during_a_run_enters_no_row(tmp_path, file, estimator):
    project = make_project(tmp_path, {file: "1", "edit": ""}, e=estimator)
    with pytest.raises(IncompleteRun, match=f"{file} changed during the run"):
        project.run()
    write(project, {file: "1"})
    assert run(project)[1] == {"e": {1}}


@pytest.mark.slow
def test_shards_agree_and_a_moved_folder_still_notices_an_edit(tmp_path):
    project = make_project(tmp_path / "a", {"k": "1"}, e=target("by_name", file="k"))
    run(project)
    write(project, {"k": "2"})
    changes = simstudy.replay(project.out).code_changes()
    assert changes == ["The input files of estimator e have changed: k."]
    for number in (1, 2):
        project.run(shard=Shard(number, 2))
    shutil.move(project.folder, tmp_path / "b")
    project = make_project(tmp_path / "b", {}, e=target("by_name", file="k"))
    assert run(project) == (set(), {"e": {2}})
    write(project, {"k": "3"})
    assert run(project) == ({"e"}, {"e": {3}})


@pytest.mark.slow
def test_a_notebooks_cache_of_a_file_is_emptied(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    project, names = make_project(tmp_path, {"k": "1"}), {"__name__": "__main__"}
    source = """
    import functools, pathlib
    @functools.cache
    def load(): return float(pathlib.Path("k").read_text())
    def fit(data): return {"k": load()}
    """
    exec(dedent(source), names)
    keys = {"dgp": target("normal", n=2, mu=0), "estimators": {"e": names["fit"]}}
    project.file = keys | {"replications": 1, "cluster": "serial"}
    run(project)
    write(project, {"k": "2"})
    assert run(project) == ({"e"}, {"e": {2}})


@pytest.mark.slow
def test_an_upgrade_is_named_whenever_new_rows_would_join_old_ones(tmp_path, capsys):
    code = "import yaml\ndef uses_yaml(data): return {'mu': yaml.safe_load('1')}"
    project = Project(tmp_path, code, estimators={"a": target("mean"), "b": target("uses_yaml")})
    project.run()
    path = project.out / "manifest.json"
    manifest = json.loads(path.read_text())
    manifest["versions"] |= {"yaml": "0.1", "dask": "0.1"}
    path.write_text(json.dumps(manifest))

    def warns(*overrides, **options):
        capsys.readouterr()
        project.run(*overrides, **options)
        said = capsys.readouterr().err
        assert "dask" not in said
        return "since rows of b were stored (yaml 0.1 -> " in said

    assert warns() and not warns() and warns("replications=11")
    assert not warns(force=["b"]) and not warns("replications=12")


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1", "utf-16"])
def test_a_text_has_the_hash_of_its_lf_form(tmp_path, encoding):
    for name, end in {"lf": "\n", "crlf": "\r\n", "cr": "\r"}.items():
        (tmp_path / name).write_bytes(f"é{end}b{end}".encode(encoding))
        assert hash_file(str(tmp_path / name)) == file_digest(tmp_path / "lf")


@pytest.mark.parametrize("content", [b"\x93NUMPY\x01\x00\r\n", b'"a\rb"\nc\n'])
def test_other_carriage_returns_are_content(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    assert hash_file(str(tmp_path / "file")) == file_digest(tmp_path / "file")


def test_a_line_end_that_is_split_between_blocks_is_one(tmp_path):
    for name, end in (("lf", b"\n"), ("crlf", b"\r\n")):
        (tmp_path / name).write_bytes(b"a" * (2**20 - 1) + end)
    assert hash_file(str(tmp_path / "crlf")) == file_digest(tmp_path / "lf")


@pytest.mark.slow
def test_line_ends_change_no_data_and_a_study_that_had_other_streams_is_told(tmp_path, capsys):
    code = "def from_file(rng, path): return Sample(rng.normal(size=3), {'mu': 0})"
    project = Project(tmp_path, code, dgp=target("from_file", path="k.txt"), grid=None)
    write(project, {"k.txt": "1\n2\n"})
    values = run(project)[1]
    write(project, {"k.txt": "1\r\n2\r\n"})
    assert run(project) == (set(), values)
    # An earlier simstudy's manifest has no `stream_files`, and its rows are not found.
    path = project.out / "manifest.json"
    manifest = json.loads(path.read_text())
    path.write_text(json.dumps({k: v for k, v in manifest.items() if k != "stream_files"}))
    shutil.rmtree(project.out / "parts")
    assert run(project)[1] == values
    assert "random streams depended on the line ends of" in capsys.readouterr().err


def test_a_remote_worker_reports_an_edit_of_a_file_that_it_uses_in_place(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    project = make_project(tmp_path, {"k.txt": "1"}, e=target("by_name", file="k.txt"))
    payload = Run(project.study(), Progress()).payload(ship_files=True)
    observer = unpack_payload(pickle.loads(payload))[0].observer
    assert not observer.take_notices()
    write(project, {"k.txt": "2"})
    (notice,) = observer.take_notices()
    assert "k.txt" in notice.detail


def test_a_package_that_pip_put_in_any_folder_is_not_the_users_code(tmp_path, monkeypatch):
    for name in ("libs/theirs/__init__.py", "libs/mine.py", "libs/theirs-1.dist-info/RECORD"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("theirs/__init__.py,,\n")
    monkeypatch.syspath_prepend(tmp_path / "libs")
    sources = Sources(tmp_path)
    assert sources.find("mine") and not sources.find("theirs")
