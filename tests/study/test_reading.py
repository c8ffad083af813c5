"""A value means the same in a file, in an override and in the stored study."""

import math
import warnings

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from simstudy import InputError
from simstudy.errors import SimstudyWarning
from simstudy.study.loading import ComposedStudy, load_study
from simstudy.study.yaml_file import format_study
from tests.studies import Project

CODE = """
from typing import Literal

def anything(rng, x=None):
    return Sample(rng.normal(size=3), truth={"mu": 0.0})

def typed(rng, code: str = "", mode: Literal["on", "off"] = "on", codes: list[str] = (),
          flag: bool = True, df: float = 1.0, norm="fro"):
    return Sample(rng.normal(size=3), truth={"mu": 0.0})
"""
MEANINGS = {
    **dict.fromkeys(["no", "Off", "FALSE", "false"], False),
    **dict.fromkeys(["yes", "on", "True"], True),
    **dict.fromkeys(["null", "~", "Null"], None),
    **dict.fromkeys(["inf", ".inf", "+Inf"], math.inf),
    **dict.fromkeys(["nan", ".NaN"], math.nan),
    **{text: text for text in ["0x10", "0o17", "1:30", "2024-01-31", "y", "1.2.3", "Infinity"]},
    **{f'"{text}"': text for text in ["09001", "no", "1e3", "inf", "~", "null", ""]},
    **{"010": 10, "1_000": 1000, "1e3": 1000.0, "-.5": -0.5, "0.1_5": 0.15, "-inf": -math.inf},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return Project(tmp_path_factory.mktemp("reading"), CODE).folder


@pytest.fixture
def load(folder):
    def read(text, *overrides):
        file = folder / "written.yaml"
        file.write_text(f"estimators: {{mean: location.mean}}\n{text}\n", encoding="utf-8")
        return load_study(file, overrides)

    return read


def options(study):
    return [dict(scenario.dgp.options) for scenario in study.scenarios]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*may be meant as text")
@pytest.mark.parametrize("text", MEANINGS)
def test_a_spelling_has_one_meaning(load, folder, text):
    value, base = MEANINGS[text], "dgp: {_target_: location.anything}"
    (folder / "dgp").mkdir(exist_ok=True)
    (folder / "dgp" / "mine.yaml").write_text(f"_target_: location.anything\nx: {text}\n")
    expected = [
        (load(f"dgp:\n  _target_: location.anything\n  x: {text}"), [value]),
        (load("dgp: mine"), [value]),
        (load(base, f"dgp.x={text}"), [value]),
        (load(base, f"dgp.x={text},7"), [value, 7]),
        (load(base, f"dgp.x=[{text},{{a:{text}}}]"), [[value, {"a": value}]]),
        (load(f"{base}\ngrid: {{exclude: {{dgp.x: {text}}}}}", f"dgp.x={text},7"), [7]),
    ]
    for study, values in expected:
        assert repr([own["x"] for own in options(study)]) == repr(values)


@pytest.mark.slow
def test_a_defaults_list_reads_values_alike(load, folder):
    (folder / "dgp").mkdir(exist_ok=True)
    (folder / "dgp" / "010.yaml").write_text("_target_: location.typed\nflag: no\ncode: no\n")
    study = load("defaults: [{dgp: 010}]\ndgp: {df: inf}")
    assert options(study) == [{"flag": False, "code": "no", "df": math.inf}]


@pytest.mark.filterwarnings("error")
def test_where_only_text_will_do_a_spelling_is_text(load):
    written = {"code": "09001", "mode": "off", "codes": "[no,inf]", "flag": "no", "df": "010"}
    expected = [{"code": "09001", "mode": "off", "codes": ["no", "inf"], "flag": False, "df": 10}]
    pairs = ", ".join(f"{name}: {text}" for name, text in written.items())
    assert options(load(f"dgp: {{_target_: location.typed, {pairs}}}")) == expected
    overrides = [f"dgp.{name}={text}" for name, text in written.items()]
    assert options(load("dgp: location.typed", *overrides)) == expected

    study = load(
        "dgp: location.typed\ngrid: {dgp.mode: [on, off], exclude: {dgp.mode: on}}\nkeep: [inf]\n"
        "figures: no\nlabels: {nan: NaN}\ntables: {t: {where: {quantity: inf, dgp.df: inf}}}",
        "description=no",
    )
    assert study.axes == {"dgp.mode": ["off"]}
    assert {key: study.config[key] for key in ("keep", "figures", "labels", "description")} == {
        "keep": ["inf"],
        "figures": False,
        "labels": {"nan": "NaN"},
        "description": "no",
    }
    assert study.config["tables"]["t"]["where"] == {"quantity": "inf", "dgp.df": math.inf}


@pytest.mark.parametrize(
    ("target", "override", "message"),
    [("typed", "dgp.norm=inf", r"inf is read as \.inf"), ("anything", "dgp.x=09001", "as 9001")],
)
def test_a_doubtful_spelling_is_named(load, target, override, message):
    with pytest.warns(SimstudyWarning, match=message):
        load(f"dgp: {{_target_: location.{target}}}", override)


def test_keys_are_text_as_written(load):
    expected = [{"x": {"no": 1, "true": 2, "010": 3, "1e3": 4, "null": 5}}]
    mapping = "{no: 1, true: 2, 010: 3, 1e3: 4, null: 5}"
    assert options(load(f"dgp: {{_target_: location.anything, x: {mapping}}}")) == expected
    assert options(load("dgp: {_target_: location.anything}", f"dgp.x={mapping}")) == expected


@pytest.mark.parametrize(
    ("sweep", "expected"),
    [
        ("sort(range(1.3,0,-0.5))", [0.3, 0.8, 1.3]),
        ("sort(range(0,10,3),reverse=true)", [9, 6, 3, 0]),
        ("sort(sweep=range(10,0,-4))", [2, 6, 10]),
        ("sort(shuffle(range(1,4)))", [1, 2, 3]),
        ("range(0,0.9,0.3)", [0.0, 0.3, 0.6]),
        ("range(-0.9,0.1,0.3)", [-0.9, -0.6, -0.3, 0.0]),
        ("range(1e-13,3e-13,1e-13)", [1e-13, 2e-13]),
        ("float(range(01,03))", [1.0, 2.0]),
        ("int(range(1.5,4.5))", [1, 2, 3]),
        ("sort(inf,3,1)", [1, 3, math.inf]),
        ("str(no,010)", ["no", "010"]),
    ],
)
def test_ranges_sorts_and_casts(load, sweep, expected):
    study = load("dgp: {_target_: location.anything}", f"dgp.x={sweep}")
    assert repr(study.axes["dgp.x"]) == repr(expected)


def test_a_shuffle_keeps_its_values_and_repeats(load):
    first, second = (
        load("dgp: {_target_: location.anything}", "dgp.x=shuffle(range(9))").axes["dgp.x"]
        for _ in range(2)
    )
    assert first == second != sorted(first) == list(range(9))


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("int(range(0,5,1.5))", "Write the range in whole numbers"),
        ("[range(1,3)]", "must be the whole value"),
        ("range(1,inf)", "finite ends"),
        ("None", "Write null"),
    ],
)
def test_what_has_no_one_reading_is_refused(load, sweep, message):
    with pytest.raises(InputError, match=message):
        load("dgp: {_target_: location.anything}", f"dgp.x={sweep}")


TEXT = st.sampled_from([text.strip('"') for text in MEANINGS]) | st.lists(
    st.sampled_from([*"019._-+e:~ #'\"\\}<\n\xa0\x85é", "${", "${seed}", *"\t\r\0\u2028😀"])
).map("".join)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=3),
    max_leaves=6,
)


@pytest.mark.slow
@seed(1)
@settings(max_examples=80)
@given(VALUES)
def test_any_value_is_read_back_from_a_stored_study(folder, value):
    config = {"dgp": {"x": value}, "tables": {"t": {"options": {"x": value}}}}
    (folder / "stored.yaml").write_text(format_study(config), encoding="utf-8")
    read = ComposedStudy(folder / "stored.yaml").config
    assert repr({name: read[name] for name in config}) == repr(config)


@pytest.mark.slow
@seed(1)
@settings(max_examples=60)
@given(st.from_regex(r"[-+]?[0-9._]{1,4}([eE:x][-+]?[0-9_]{1,2})?", fullmatch=True))
def test_any_number_like_text_reads_alike_in_a_file_and_an_override(folder, text):
    (folder / "number.yaml").write_text(f"dgp:\n  x: {text}\n")
    in_file = ComposedStudy(folder / "number.yaml").config["dgp"]
    assert repr(ComposedStudy({}, [f"dgp.x={text}"]).config["dgp"]) == repr(in_file)


@pytest.mark.slow
@pytest.mark.parametrize("is_copied", [False, True])
def test_the_stored_study_has_nothing_to_compute(tmp_path, monkeypatch, capsys, is_copied):
    project = Project(
        tmp_path / "project",
        CODE,
        dgp={"_target_": "location.anything"},
        grid=None,
        weights={"_choice_": "rook", "rows": 3},
        description=r"costs \${x}",
    )
    monkeypatch.chdir(tmp_path)
    first = project.run(r"dgp.x='09001','1e3',false,.inf,'\${a}'", "weights=ring", "out=elsewhere")
    stored = tmp_path / "elsewhere" / "study.yaml"
    text = stored.read_text()
    assert project.calls()
    project.file = stored.rename(project.folder / "copy.yaml") if is_copied else stored
    with warnings.catch_warnings(action="error"):
        again = project.run()
    assert again.axes == first.axes == {"dgp.x": ["09001", "1e3", False, math.inf, "${a}"]}
    assert stored.read_text() == text
    assert not project.calls()
    assert "Nothing to compute" in capsys.readouterr().err
