import pytest

from tests.studies import Project, target

WITH_W = """
def on_a_map(rng, weights, rho=0.0, sd=1.0):
    return Sample(rng.normal(size=weights.n))
"""


def cells(study):
    values = list(study.axes.values())
    return [tuple(axis[i] for axis, i in zip(values, codes, strict=True)) for codes in study.codes]


@pytest.fixture
def spatial(tmp_path):
    project = Project(tmp_path, WITH_W)

    def load(*overrides, **keys):
        project.configure(**{"dgp": target("on_a_map"), "grid": None, **keys})
        return project.study(*overrides)

    return load


def test_lists_choices_cases_estimator_options_and_exclusions(spatial):
    study = spatial(
        grid={
            "weights": {"_choice_": ["rook", "queen"], "rows": [3, 5]},
            "estimators": {"median": {"q": [0.4, 0.5]}},
            "cases": [{"dgp": {"rho": 0, "sd": 1}}, {"dgp": {"rho": 0.7, "sd": 2}}],
            "exclude": [{"weights.rows": 3, "dgp.rho": 0.7}],
        }
    )
    assert list(study.axes) == ["weights._choice_", "weights.rows", "dgp.rho", "dgp.sd"]
    assert cells(study) == [
        (w, *rest) for w in ("rook", "queen") for rest in [(3, 0, 1), (5, 0, 1), (5, 0.7, 2)]
    ]
    assert study.estimator_labels == ("mean", "median[q=0.4]", "median[q=0.5]")
    assert study.scenarios[3].weights.options == {"contiguity": "queen", "rows": 3, "columns": 3}
    assert study.scenarios[0].estimators[1].component.options == {"q": 0.4}


def test_a_key_applies_to_the_choices_that_take_it(spatial):
    study = spatial(grid={"weights": {"_choice_": ["rook", "w1"], "rows": [2, 3], "p": [10]}})
    assert cells(study) == [("rook", 2, None), ("rook", 3, None), ("w1", None, 10)]


@pytest.mark.slow
def test_a_choice_keeps_the_studys_keys_but_not_the_former_options(spatial):
    keys = {"defaults": [{"weights": "rook"}], "weights": {"rows": 7}}
    for study in (
        spatial("weights=queen", **keys),
        spatial(grid={"weights": {"_choice_": ["queen"]}}, **keys),
    ):
        assert study.scenarios[0].weights.options == {
            "contiguity": "queen",
            "rows": 7,
            "columns": 7,
        }
    assert spatial("weights=w1", "weights.p=12", **keys).scenarios[0].weights.options["p"] == 12


@pytest.mark.slow
def test_three_ways_to_name_a_group_option_give_one_scenario(spatial):
    ways = [
        {"defaults": [{"weights": "queen"}]},
        {"weights": "queen"},
        {"weights": {"_choice_": "queen"}},
    ]
    assert len({spatial(**keys).scenarios[0].id for keys in ways}) == 1


@pytest.mark.slow
def test_own_groups_and_inheritance(tmp_path):
    project = Project(tmp_path)
    (tmp_path / "conf/estimator").mkdir(parents=True)
    (tmp_path / "conf/estimator/upper.yaml").write_text("_target_: location.quantile\nq: 0.9")
    project.file = tmp_path / "child.yml"
    project.file.write_text("defaults: [location, {estimator@estimators.top: upper}]\nseed: 5")
    study = project.study("estimator@estimators.again=upper", "estimators.again.q=0.8")
    assert study.estimator_labels == ("mean", "median", "top", "again")
    assert [e.component.options["q"] for e in study.scenarios[0].estimators[1:]] == [0.5, 0.9, 0.8]
    assert (study.seed, study.replications) == (5, 10)


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        (["grid.dgp.n=[3,4]"], [(3,), (4,)]),
        (["dgp.n=7"], [(7,)]),
        (["dgp.n=3,4"], [(3,), (4,)]),
        (["dgp.n=5", "+grid.dgp.mu=[0,2]"], [(5, 0), (5, 2)]),
        (["dgp.n=5", "dgp.mu=range(-0.9,0.1,0.3)"], [(5, -0.9), (5, -0.6), (5, -0.3), (5, 0)]),
        (["~grid"], [(10,)]),
    ],
)
def test_overrides(tmp_path, overrides, expected):
    assert cells(Project(tmp_path).study(*overrides)) == expected


def test_interpolations_follow_the_scenario(tmp_path, monkeypatch):
    monkeypatch.setenv("SOME_Q", "0.25")
    estimators = {
        "a": target("quantile", q="${dgp.n}"),
        "b": target("quantile", q="${oc.decode:${oc.env:SOME_Q}}"),
    }
    study = Project(tmp_path, dgp=target("normal", n=1, mu="${.n}"), estimators=estimators).study()
    assert [s.dgp.options["mu"] for s in study.scenarios] == [5, 20]
    assert [[e.component.options["q"] for e in s.estimators] for s in study.scenarios] == [
        [5, 0.25],
        [20, 0.25],
    ]


def test_filters_on_estimators_and_metrics(tmp_path):
    study = Project(
        tmp_path,
        estimators={"a": target("mean", where={"dgp.n": {"min": 6}}), "b": target("mean")},
        metrics={"m": {"_choice_": "ase", "estimand": "mu", "where": {"estimator": "b"}}},
    ).study()
    found = [[(e.label, len(e.metrics)) for e in s.estimators] for s in study.scenarios]
    assert found == [[("b", 1)], [("a", 0), ("b", 1)]]


def test_identity_ignores_spelling_order_and_folder_but_not_file_content(tmp_path):
    code = "def read(rng, file, a, b): ..."
    ids = []
    for folder, name, content, options in [
        ("one", "x.txt", "1", {"a": 1, "b": 2}),
        ("two", "y.txt", "1", {"b": 2.0, "a": 1}),
        ("three", "x.txt", "2", {"a": 1, "b": 2}),
    ]:
        project = Project(
            tmp_path / folder, code, dgp=target("read", file=name, **options), grid=None
        )
        (project.folder / name).write_text(content)
        (scenario,) = project.study().scenarios
        assert scenario.dgp.options["file"] == str(project.folder / name)
        ids.append(scenario.id)
    assert ids[0] == ids[1] != ids[2]


@pytest.mark.parametrize(
    ("text", "number"), [("-.5", -0.5), ("1e-3", 0.001), ("010", 10), ("1_000", 1000), ("2.", 2)]
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_numbers_and_encodings_read_as_meant(tmp_path, text, number, encoding):
    project = Project(tmp_path)
    edited = project.file.read_text().replace("mu: 1.0", f"mu: {text}").replace("\n", "\r\n")
    project.file.write_bytes(edited.encode(encoding))
    assert project.study().scenarios[0].dgp.options["mu"] == number
