import pandas as pd
import pytest

from simstudy.study.schema.filters import Filter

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
