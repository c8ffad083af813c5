import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest

from simstudy.errors import InputError
from simstudy.study import command_line
from simstudy.study.code.module_files import module_in
from simstudy.study.faults import Faults
from simstudy.study.interpolation import resolve
from simstudy.study.overrides import Overridden
from simstudy.study.yaml_file import read_yaml
from tests.studies import Project, target

PATHS = [
    r"C:\data\w.gal",
    r"C:\Users\José María\Mes données\new.gal",
    r"C:\Program Files (x86)\(old)\[2024]\{a}\w.gal",
    r"C:\Users\JOHNDO~1\R&D #1\a=b;c!\w.gal",
    r"C:\Users\O'Brien\w.gal",
    "C:/Users/José/my maps/w.gal",
    "D:\\",
    "D:\\données\\",
    r"\\server\share\w.gal",
    r"\\file-server.example\c$\é\w.gal",
    r"\\?\C:\long\w.gal",
    r"\\wsl$\Ubuntu\home\w.gal",
    r"..\données\w.gal",
    r"~\w.gal",
    "/home/josé/w (1).gal",
    "地図 (1).gal",
]


def overridden(*overrides):
    faults = Faults("study.yaml")
    changed = Overridden({"seed": 7}, {}, faults)
    changed.apply(overrides)
    faults.raise_if_any()
    return changed.config


@pytest.mark.parametrize("path", PATHS)
def test_a_path_arrives_as_typed_wherever_it_stands(path):
    config = overridden(
        f"out={path}",
        f"dgp.plain={path}",
        f"+dgp.added={path}",
        f'dgp.quoted="{path}"',
        f"dgp.listed=[{path}, 2,{path},'a, b',[{path}]]",
        f"dgp.swept={path},{path}",
        f"dgp.chosen=choice({path},{path})",
        f"cluster.tls={{ca_file: {path}, cert:{path}}}",
    )
    assert config["out"] == path
    assert config["dgp"] == {
        **dict.fromkeys(("plain", "added", "quoted"), path),
        "listed": [path, 2, path, "a, b", [path]],
    }
    assert config["grid"]["dgp"] == {"swept": [path, path], "chosen": [path, path]}
    assert config["cluster"]["tls"] == {"ca_file": path, "cert": path}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r"a\,b", "a,b"),
        (r"\\alpha\\beta", r"\alpha\beta"),
        (r"C:\\data\\w.gal", r"C:\data\w.gal"),
        (r"\\\\server\\share", r"\\server\share"),
        (r"C:\my\ maps\ \(1\)\w.gal", r"C:\my maps (1)\w.gal"),
        (r"'C:\Smith, Jones\w.gal'", r"C:\Smith, Jones\w.gal"),
        (r"'C:\O\'Brien\w.gal'", r"C:\O'Brien\w.gal"),
        ("Bias/RMSE, by ρ", "Bias/RMSE, by ρ"),
    ],
)
def test_hydras_escapes_and_other_text_keep_their_meaning(typed, meant):
    assert overridden(f"description={typed}")["description"] == meant


@pytest.mark.parametrize("start", ["C:", r"C:\runs", r"\\server\données"])
def test_an_interpolation_may_follow_a_backslash(start):
    config = overridden(rf"out={start}\${{seed}}")
    assert resolve(config["out"], ("out",), config) == rf"{start}\7"


@pytest.mark.parametrize("typed", [r"[C:\é.gal", r"C:\é.gal]", r"'C:\é.gal", r"sort(C:\é,C:\a)"])
def test_what_is_not_a_whole_path_is_refused(typed):
    with pytest.raises(InputError, match="cannot be read"):
        overridden(f"dgp.path={typed}")


@pytest.mark.parametrize("folder", ["José (2) ~", "Smith, Jones"])
def test_a_file_that_exists_becomes_an_input_file(tmp_path, folder):
    code = "def from_file(rng, path): ..."
    project = Project(tmp_path, code, dgp=target("from_file"), grid=None)
    file = tmp_path / folder / "y.csv"
    file.parent.mkdir()
    file.write_text("1")
    study = project.study(f"dgp.path={file}", f"out={file.parent}")
    assert list(study.files) == [str(file)] and study.out == file.parent


def test_a_windows_path_in_yamls_double_quotes_is_explained(tmp_path):
    file = tmp_path / "study.yaml"
    file.write_text(r'out: "C:\Users\me"')
    with pytest.raises(InputError, match="study.yaml:1: .* Windows path or LaTeX in single quotes"):
        read_yaml(file, file.name, Faults(""), is_study=True)


def test_a_module_must_be_named_in_its_own_case_on_any_file_system(tmp_path, monkeypatch):
    (tmp_path / "model.py").write_text("")
    (tmp_path / "tools").mkdir()
    for name in ("is_file", "is_dir", "read_bytes"):
        method = getattr(Path, name)
        monkeypatch.setattr(Path, name, lambda p, m=method: m(p.with_name(p.name.lower())))
    assert module_in(tmp_path, "model") and module_in(tmp_path, "tools")
    assert module_in(tmp_path, "Model") is None and module_in(tmp_path, "Tools") is None


def test_a_suggested_command_is_quoted_for_the_systems_shell(monkeypatch):
    words = ["run", "seed=1", r"C:\a b\s.yaml", "out=D:\\", "n=[1,2]", 'title="R&D"', ""]
    monkeypatch.setattr(command_line, "sys", SimpleNamespace(platform="win32"))
    assert command_line.join_command(words) == (
        r'run seed=1 "C:\a b\s.yaml" "out=D:\\" "n=[1,2]" "title=\"R&D\"" ""'
    )
    monkeypatch.setattr(command_line, "sys", SimpleNamespace(platform="linux"))
    assert shlex.split(command_line.join_command(words)) == words
