import pandas as pd
import pytest

from simstudy.study.schema.filters import Filter
from simstudy.study.schema.vocabulary import labels_named

FRAME = pd.DataFrame({"dgp.n": [10, 20, 30, None], "w": ["a", "b", "a", "b"]})


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (None, [0, 1, 2, 3]),
        ({"dgp.n": 20}, [1]),
        ({"dgp": {"n": [10, 30]}, "w": "a"}, [0, 2]),
        ({"dgp.n": {"min": 20, "max": 30, "not": 30}}, [1]),
        ({"dgp.n": {"not": [10, 20]}}, [2, 3]),
        ([{"dgp.n": 10}, {"w": "b"}], [0, 1, 3]),
    ],
)
def test_frames_and_single_scenarios_are_filtered_alike(written, expected):
    where = Filter.parse(written, FRAME.columns)
    assert FRAME.index[where.mask(FRAME)].tolist() == expected
    assert [i for i, row in enumerate(FRAME.to_dict("records")) if where.matches(row)] == expected


def test_elements_are_text_with_a_numeric_order():
    frame = pd.DataFrame({"element": ["", "0", "2", "10", "1,1"]})
    where = Filter.parse({"element": {"min": 1, "not": "2"}})
    assert frame["element"][where.mask(frame)].tolist() == ["10"]
    assert [e for e in frame["element"] if where.matches({"element": e})] == ["10"]


def test_filters_are_joined_and_list_their_values():
    where = Filter.parse([{"w": ["b", "a"]}, {"w": {"not": "c"}}]) & Filter.parse({"dgp.n": 20})
    assert FRAME.index[where.mask(FRAME)].tolist() == [1]
    assert (where.listed("w"), where.mentioned("w")) == (["b", "a"], ["b", "a", "c"])


FITS = {"b[B=9].x": "b[B=9]", "b[B=9].y": "b[B=9]", "b[B=5].x": "b[B=5]", "b2": "b2"}


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("b", ["b[B=9].x", "b[B=9].y", "b[B=5].x"]),
        ("b.x", ["b[B=9].x", "b[B=5].x"]),
        (["b[B=9]", "b2"], ["b[B=9].x", "b[B=9].y", "b2"]),
        ("b[B=5].x", ["b[B=5].x"]),
        ({"not": "b"}, ["b2"]),
        ("x", []),
    ],
)
def test_a_name_stands_for_its_variants_and_swept_options(condition, expected):
    where = Filter.parse({"estimator": condition})
    where = where.expanded("estimator", lambda name: labels_named(name, FITS))
    assert [label for label in FITS if where.matches({"estimator": label})] == expected
