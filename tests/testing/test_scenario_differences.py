import pytest

from simstudy import InputError
from simstudy.testing import check
from tests.testing.toys import study

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.errors.SimstudyWarning")
GRID = {"grid": {"dgp": {"mu": [0, 1], "n": [16, 64]}}}


@pytest.mark.slow
def test_a_check_bounds_the_difference_from_a_scenario():
    # The MSE of the mean is 1 / n. At mu = 1 the test always rejects.
    mse = {"measure": "mse", "versus": {"dgp.n": 16}, "where": {"dgp.mu": 0}}
    power = {"measure": "rejection_rate", "versus": {"dgp.mu": 0}, "where": {"dgp.mu": 1}}
    expect = [mse | {"equals": 1 / 64 - 1 / 16}, mse | {"equals": 0}, power | {"at_most": 0.5}]
    table = check(study(*expect, common_random=["dgp.mu"], **GRID)).table
    assert table["verdict"].tolist() == ["passed", "failed", "failed", "failed"]
    assert table["scenario"][0] == "dgp.mu=0, dgp.n=64"
    assert table["value"][3] == pytest.approx(0.95, abs=0.04)
    assert "minus that at dgp.n=16" in table["check"][0]


@pytest.mark.slow
def test_a_scenario_that_the_grid_lacks_is_refused():
    with pytest.raises(InputError, match="never 20"):
        check(study({"measure": "mse", "versus": {"dgp.n": 20}, "equals": 0}, **GRID))
