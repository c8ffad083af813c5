"""Objects in a grid get readable names, which leave their streams alone."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy.errors import SimstudyWarning
from simstudy.study.identity import digest
from simstudy.study.loading import load_study
from simstudy.study.schema.vocabulary import label_parts


def dgp(rng, x=None):
    return simstudy.Sample(rng.normal(size=3), truth={"mu": 0.0})


def noisy(data, rng, kernel=None):
    return {"mu": rng.normal()}


@dataclass
class Design:
    n: int
    rho: float = 0.5


class Plain:
    def __init__(self, k):
        self.k = k


def power(k):
    return lambda x: x**k


def load(grid, *overrides, **usual):
    study = {"dgp": {"_target_": dgp, **usual}, "estimators": {"e": noisy}, "grid": grid}
    return load_study(study, overrides)


def test_objects_are_described():
    names = {
        "t(3)": stats.t(3),
        "t(3) #2": stats.t(3),
        "norm(loc=0, scale=2)": stats.norm(loc=0, scale=2.0),
        "multivariate_normal(mean=[1], cov=[[2]])": stats.multivariate_normal([1], [[2]]),
        "median": np.median,
        "power": power,
        "quantile(q=0.25)": partial(np.quantile, q=0.25),
        "Design": Design,
        "Design(n=5, rho=0.5)": Design(5),
        "Plain(k=2)": Plain(2),
        "lambda x: x ** k (k=3)": power(3),
        **{"lambda x: x": lambda x: x, "lambda x: -x": lambda x: -x},
        "gamma(a=2)": {"_target_": "scipy.stats.gamma", "a": 2},
    }
    assert load({"dgp": {"x": list(names.values())}}).axes == {"dgp.x": list(names)}


def test_tables_are_named_by_shape_and_content():
    tables = [np.eye(4), 2 * np.eye(4), pd.DataFrame(np.eye(2)), pd.DataFrame(np.ones((2, 2)))]
    names = load({"dgp": {"x": tables}}).axes["dgp.x"]
    assert [name.split()[0] for name in names] == ["array(4x4)"] * 2 + ["DataFrame(2x2)"] * 2
    assert load({"dgp": {"x": tables[::-1]}}).axes["dgp.x"] == names[::-1]


def test_a_name_is_no_part_of_a_scenario():
    study = load({"dgp": {"x": [stats.t(3), stats.t(5)]}})
    name = f"{type(stats.t(3)).__module__}.rv_continuous_frozen@grid.dgp.x"
    assert [scenario.dgp.identity for scenario in study.scenarios] == [
        digest(f"{__name__}.dgp", {"x": {"_target_": own, "_object_": True}})
        for own in (name, f"{name}'")
    ]
    named, bare = (load({"dgp": {"x": x}}, x=1) for x in ({"few": 5, "many": 50}, [5, 50]))
    assert named.axes == {"dgp.x": ["few", "many"]}
    assert [s.data_key for s in named.scenarios] == [s.data_key for s in bare.scenarios]


def test_a_mapping_names_values_for_filters_and_overrides():
    grid = {"dgp": {"x": {"normal": stats.norm(), "t 2.5": stats.t(2.5), "none": None}}}
    whole = load(grid)
    assert whole.axes == {"dgp.x": ["normal", "t 2.5", "none"]}
    assert load(grid | {"exclude": {"dgp.x": "normal"}}).axes == {"dgp.x": ["t 2.5", "none"]}
    (chosen,) = load(grid, "dgp.x=t 2.5").scenarios
    assert chosen.data_key == whole.scenarios[1].data_key


def test_an_object_in_a_case_is_one_axis():
    cases = [
        {"dgp": {"x": stats.t(3)}},
        {"dgp": {"x": {"_name_": "thin", "_value_": stats.norm()}}},
    ]
    assert load({"cases": cases}).axes == {"dgp.x": ["t(3)", "thin"]}


def test_a_mapping_of_lists_still_varies_the_parts_of_an_option():
    assert list(load({"dgp": {"x": {"a": [1, 2], "b": [3]}}}).axes) == ["dgp.x.a", "dgp.x.b"]
    vectors = {"dgp": {"x": {"a": np.array([1, 2]), "b": np.array([3, 4])}}}
    assert load(vectors, x=[0, 0]).axes == {"dgp.x": ["a", "b"]}
    assert list(load(vectors, x={"a": 0, "b": 0}).axes) == ["dgp.x.a", "dgp.x.b"]
    with pytest.warns(SimstudyWarning, match="a, b are read as parts of dgp.x"):
        load(vectors)


def test_an_estimator_has_a_readable_label_and_the_stream_of_its_spelt_out_one():
    study = load({"estimators": {"e": {"kernel": [power, stats.norm(loc=0, scale=2)]}}})
    assert study.estimator_labels == ("e[kernel=power]", "e[kernel=norm(loc=0, scale=2)]")
    spelt = f"e[kernel={{'_target_':'{__name__}.power','_object_':True}}]"
    assert study.scenarios[0].estimators[0].stream_label == spelt
    label = study.estimator_labels[1]
    assert label_parts(label, label)["estimator.kernel"] == "norm(loc=0, scale=2)"
