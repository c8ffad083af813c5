"""`grid.exclude`, and the `where` of an estimator or a metric."""

import warnings

import pytest

from simstudy import InputError
from simstudy.errors import SimstudyWarning
from tests.studies import Project, target

CODE = """
def shaped(rng, shape): ...
def error(estimate, truth): ...
"""
SWEEP = {"estimators": {"median": {"q": [0.4, 0.5]}}}
SHAPES = {
    "dgp": target("shaped", shape="normal"),
    "grid": {"dgp": {"shape": ["normal", "lognormal", "uniform"]}},
}


@pytest.fixture(autouse=True)
def no_other_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", SimstudyWarning)
        yield


def estimators(where):
    return {"mean": target("mean"), "median": target("quantile", q=0.5, where=where)}


def labels(study):
    return [[fit.label for fit in scenario.estimators] for scenario in study.scenarios]


def test_a_name_stands_for_all_of_its_swept_options(tmp_path):
    grid = SWEEP | {"dgp": {"n": [5, 20]}, "exclude": {"estimator": "median", "dgp.n": 5}}
    metric = target("error", estimand="mu", where={"estimator": {"not": "median"}})
    study = Project(tmp_path, CODE, grid=grid, metrics={"error": metric}).study()
    assert labels(study) == [["mean"], ["mean", "median[q=0.4]", "median[q=0.5]"]]
    assert [len(fit.metrics) for fit in study.scenarios[1].estimators] == [1, 0, 0]


def test_a_whole_label_stands_for_itself(tmp_path):
    grid = SWEEP | {"exclude": {"estimator": "median[q=0.4]"}}
    assert labels(Project(tmp_path, grid=grid).study()) == [["mean", "median[q=0.5]"]]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (
            {"estimators": estimators({"dgp.shape": "unifrom"})},
            "estimators.median.where: dgp.shape is never 'unifrom'. Did you mean 'uniform'",
        ),
        (
            {"metrics": {"e": target("error", estimand="mu", where={"estimator": "meen"})}},
            "metrics.e.where: estimator is never 'meen'. Did you mean 'mean'",
        ),
    ],
)
def test_a_misspelling_that_leaves_nothing_to_do_is_refused(tmp_path, keys, expected):
    with pytest.raises(InputError, match=expected):
        Project(tmp_path, CODE, **SHAPES, **keys).study()


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"grid": {"dgp": {"n": [5, 20]}, "exclude": {"dgp.n": 50}}}, "dgp.n is never 50"),
        ({"grid": {"exclude": {"estimator": "meen"}}}, "Did you mean 'mean'"),
        (SHAPES | {"estimators": estimators({"dgp.shape": ["normal", "unifrom"]})}, "'uniform'"),
        (SHAPES | {"estimators": estimators({"dgp.shape": {"not": "unifrom"}})}, "'uniform'"),
    ],
)
def test_any_other_value_that_the_study_lacks_is_named(tmp_path, keys, expected):
    with pytest.warns(SimstudyWarning, match=expected):
        Project(tmp_path, CODE, **keys).study()


def test_a_value_that_an_override_took_out_is_no_slip(tmp_path):
    project = Project(tmp_path, CODE, **SHAPES, estimators=estimators({"dgp.shape": "lognormal"}))
    assert labels(project.study("dgp.shape=normal")) == [["mean"]]
    project.configure(grid={"exclude": {"estimator": "median"}})
    assert labels(project.study("~estimators.median")) == [["mean"]]
