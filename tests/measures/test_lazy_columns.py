"""A long table is measured through lazy columns, which must give the bits that arrays give."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from simstudy import measures
from simstudy.measures import table
from simstudy.measures.frequencies import frequencies
from simstudy.measures.groups import find_in_sorted
from simstudy.measures.power import size_adjusted_power


def awkward_rows():
    rng = np.random.default_rng(0)
    index = [range(4), range(150), ["a", "b"], ["mu", "sigma"]]
    names = ["scenario", "replication", "estimator", "quantity"]
    rows = pd.MultiIndex.from_product(index, names=names).to_frame(index=False)
    rows["cell"], rows["draw"] = rows["scenario"] // 2, rows["scenario"] % 2
    shifts = {"value": 0, "se": 0, "truth": 0, "lower": -1, "upper": 1, "p_value": 0, "df": 3}
    for name, shift in shifts.items():
        rows[name] = np.where(rng.random(len(rows)) < 0.1, np.nan, rng.random(len(rows)) + shift)
    rows["status"] = rng.choice(["ok", "error", "dgp_error"], len(rows), p=[0.9, 0.05, 0.05])
    rows.loc[rows["status"] != "ok", "quantity"] = ""
    return rows.drop_duplicates(names)


def take_all_measures(rows, pool_draws):
    options = {"pool_draws": pool_draws}
    names = [*measures.MEASURES, *measures.OPTIONAL_MEASURES, "quantile_0.9"]
    return [
        measures.summarize(rows, ["cell"], names, reference="a", details=True, **options),
        measures.paired_differences(rows, "a", ["cell"], ["median", "coverage"], **options),
        frequencies(rows.assign(value=rows["value"].round()), ["cell"], **options),
        size_adjusted_power(rows, "cell", {0: 0, 1: 0}, **options),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("pool_draws", "is_sorted"), [(False, False), (True, True)])
def test_lazy_columns_change_no_bit(monkeypatch, pool_draws, is_sorted):
    rows = awkward_rows()
    expected = take_all_measures(rows, pool_draws)
    monkeypatch.setattr(table, "MOST_ROWS_AT_ONCE", 0)
    monkeypatch.setattr(table, "BLOCK_ROWS", 499)
    if is_sorted:
        rows = rows.sort_values(["cell", "estimator", "quantity", "scenario", "replication"])
    for lazy, eager in zip(take_all_measures(rows, pool_draws), expected, strict=True):
        assert len(eager) > 3
        assert_frame_equal(lazy, eager, check_exact=True)


def test_keys_too_wide_for_one_integer_still_sort():
    wide = [0, 2**31 - 2]
    rows = pd.MultiIndex.from_product([wide] * 4, names=["a", "b", "c", "replication"]).to_frame()
    rows = rows.reset_index(drop=True).assign(value=np.arange(16.0)).iloc[::-1]
    means = measures.summarize(rows, ["a", "b", "c"], ["mean"])["value"]
    assert means.tolist() == list(np.arange(0.5, 16, 2))


@pytest.mark.slow
def test_groups_of_several_blocks_with_unused_columns_change_no_bit(monkeypatch):
    rng, n = np.random.default_rng(1), 100
    estimator = np.repeat(["a", "b", "c"], n)
    rows = pd.DataFrame(
        {
            "estimator": estimator,
            "replication": np.tile(np.arange(n), 3),
            "value": rng.normal(size=3 * n),
            "se": np.where(estimator == "b", rng.random(3 * n), np.nan),
            "truth": 0.5,
        }
    ).drop(index=[40, 250])
    expected = measures.summarize(rows, reference="a", details=True)
    monkeypatch.setattr(table, "MOST_ROWS_AT_ONCE", 0)
    monkeypatch.setattr(table, "BLOCK_ROWS", 16)
    lazy = measures.summarize(rows, reference="a", details=True)
    assert_frame_equal(lazy, expected, check_exact=True)


@pytest.mark.parametrize(
    ("wanted", "expected"), [([3, 5], [1, 2]), ([5, 5, 8], [2, 2, 4]), ([8, 9], [4, -1]), ([], [])]
)
def test_a_key_is_found_at_its_first_position(wanted, expected):
    assert find_in_sorted(np.array([1, 3, 5, 5, 8]), np.array(wanted)).tolist() == expected
