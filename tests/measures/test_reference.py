"""A misspelt reference is refused, but one that a run has no rows of is not."""

import pandas as pd
import pytest

from simstudy import InputError
from simstudy.measures import paired_differences, summarize
from tests.studies import CONFIG, Project, target

ROWS = pd.DataFrame(
    {
        "estimator": ["mean", "mean", "boot.basic", "boot.basic"],
        "replication": [0, 1, 0, 1],
        "value": [0.0, 1.0, 2.0, 4.0],
        "truth": 1.0,
    }
)
each_function = pytest.mark.parametrize("function", [summarize, paired_differences])


@each_function
@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize(("given", "nearest"), [("maen", "mean"), ("boot.basik", "boot.basic")])
def test_an_unknown_reference_is_refused_with_the_nearest_name(function, dtype, given, nearest):
    with pytest.raises(InputError, match=f"'{given}' is not an estimator.*mean '{nearest}'"):
        function(ROWS.astype({"estimator": dtype}), reference=given)


@each_function
def test_a_reference_needs_the_column_estimator(function):
    with pytest.raises(InputError, match="need a column `estimator`"):
        function(ROWS.drop(columns="estimator"), reference="mean")


def test_a_reference_whose_fits_all_failed_gives_no_comparison():
    rows = ROWS.assign(status=["error", "error", "ok", "ok"])
    assert paired_differences(rows, "mean").empty
    assert summarize(rows, measures=["bias", "precision_gain"], reference="mean")[
        ["measure", "value"]
    ].to_numpy().tolist() == [["bias", 2.0]]


@pytest.mark.slow
@pytest.mark.parametrize("reference", ["broken.variant", "median"])
def test_a_run_is_summarised_without_any_row_of_its_reference(tmp_path, reference):
    project = Project(
        tmp_path,
        "def broken(data):\n    raise ValueError",
        estimators=CONFIG["estimators"] | {"broken": target("broken")},
        grid=CONFIG["grid"] | {"exclude": [{"estimator": "median"}]},
        reference=reference,
    )
    found = set(project.run().summary["measure"])
    assert "bias" in found and "precision_gain" not in found
