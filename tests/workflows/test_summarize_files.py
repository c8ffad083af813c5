"""Results files with failed rows, noisy levels, impossible values, or a column for each method."""

import numpy as np
import pandas as pd
import pytest

from simstudy import InputError, SimstudyWarning
from simstudy.cli import main
from simstudy.store.importing import columns
from simstudy.store.importing.reading import read_foreign
from simstudy.workflows.summarize import store_foreign

WIDE = (
    "n,b_ols,b_iv,b_se_ols,b_se_iv,b_true\n50,0.1,0.4,1,2,0.5\n50,0.3,NA,3,4,0.5\n9,0.2,0.6,5,6,0\n"
)


@pytest.fixture(params=["small", "large"])
def read(request, tmp_path, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(columns, "LARGE_BYTES", 0)

    def read_text(content, by=(), **roles):
        path = tmp_path / "r.csv" if isinstance(content, str) else content
        if isinstance(content, str):
            path.write_text(content)
        keys = {role: roles.pop(role, None) for role in ("estimator", "quantity", "replication")}
        return read_foreign(path, {"value": "b"} | roles, keys, by)

    return read_text


def save_stata(tmp_path, columns, **options):
    pd.DataFrame(columns).to_stata(tmp_path / "r.dta", write_index=False, **options)
    return tmp_path / "r.dta"


@pytest.mark.parametrize(
    "text", ["b,se\n,\n0.5,1\n,\n0.4,2\n", "b,n\n0.5,50\n,\n0.4,50\n,\n", "b\n0.5\n\n\n0.4\n"]
)
def test_an_empty_row_is_a_failed_replication(read, text):
    with pytest.warns(SimstudyWarning, match="2 empty rows .* counted as failed"):
        assert np.isnan(read(text).fields["value"]).tolist() == [False, False, True, True]


def test_an_empty_row_among_labelled_ones_is_named(read, tmp_path):
    with pytest.warns(SimstudyWarning, match="skipped the empty data rows 2"):
        assert len(read("m,b\nA,0.5\n,\nB,0.4\n", estimator="m").key) == 2
    path = save_stata(tmp_path, {"n": [5, np.nan, 5], "b": [0.5, np.nan, 0.4]})
    assert len(read(path).key) == 3
    with pytest.raises(InputError, match="every value is missing in data row 2"):
        read(path, by=["n"])


@pytest.mark.filterwarnings("ignore::simstudy.errors.SimstudyWarning")
@pytest.mark.parametrize(
    ("typed", "levels"),
    [
        ("0.3 0.30000000000000004 .30000001 0.1000000015", [0.1, 0.3]),
        ("0.50 0.5 10 NA", [0.5, 10, None]),
        ("1.1 1.10 1.2", ["1.1", "1.2", "1.10"]),
        ("007 7 08", ["007", "7", "08"]),
        ("0.1 none 2", [0.1, 2, "none"]),
        ("200 50.0 50", [50, 200]),
    ],
)
def test_levels_keep_their_meaning(read, typed, levels):
    text = "rho,b\n" + "".join(f"{level},0.5\n" for level in typed.split())
    assert read(text, by=["rho"]).axes == {"rho": levels}


def test_a_truth_that_is_a_level_loses_its_noise_too(read):
    rows = read(f"rho,b\n{0.1 * 3 - 0.3!r},0.5\n0.3,0.5\n", by=["rho"], truth="rho")
    assert rows.fields["truth"].tolist() == rows.axes["rho"] == [0, 0.3]


def test_stata_gives_short_levels_labels_in_order_and_codes_as_the_truth(read, tmp_path):
    saved = {"rho": np.float32([0.3, 0.1]), "m": [2, 1], "true": [0, 2], "b": [0.5, 0.25]}
    labels = {"m": {1: "OLS", 2: "IV"}, "true": {0: "null", 2: "large"}}
    path = save_stata(tmp_path, saved, value_labels=labels)
    with pytest.warns(SimstudyWarning, match="0 for 'null'"):
        rows = read(path, by=["rho"], estimator="m", truth="true")
    assert (rows.axes, rows.estimators) == ({"rho": [0.1, 0.3]}, ["OLS", "IV"])
    assert rows.fields["truth"].tolist() == [2, 0]


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"lower": "hi", "upper": "lo"}, "'hi', data row 1 has the lower end 1, above .* swapped"),
        ({"p_value": "hi"}, "'hi', data row 2 has 2, but a p-value"),
        ({"se": "lo"}, r"'lo', data row 2 has -1, but a standard error .*\(1 such row\)"),
        ({"variance": "lo"}, "Check --variance"),
        ({"df": "lo"}, "data row 1 has 0, but degrees of freedom"),
    ],
)
def test_impossible_values_are_refused_unless_the_fit_failed(read, roles, message):
    with pytest.raises(InputError, match=message):
        read("b,lo,hi\n0.5,0,1\n0.4,-1,2\nNA,-9,-9\n", **roles)


def test_a_column_for_each_method_is_stacked(read):
    patterns = {"value": "b_{estimator}", "variance": "b_se_{estimator}"}
    rows = read(WIDE, by=["n"], truth="b_true", **patterns)
    assert (rows.estimators, rows.quantities) == (["iv", "ols"], ["b"])
    np.testing.assert_array_equal(rows.fields["value"], [0.6, 0.2, 0.4, np.nan, 0.1, 0.3])
    np.testing.assert_allclose(rows.fields["se"] ** 2, [6, 5, 2, 4, 1, 3])
    assert rows.fields["truth"].tolist() == [0, 0, 0.5, 0.5, 0.5, 0.5]


def test_a_pattern_may_name_quantities_too(read):
    text = "A.mu,B.mu,A.sd,true.mu,true.sd\n1,2,3,4,5\n"
    rows = read(text, value="{estimator}.{quantity}", truth="true.{quantity}")
    assert (rows.estimators, rows.quantities) == (["A", "B"], ["mu", "sd"])
    assert (rows.fields["value"].tolist(), rows.fields["truth"].tolist()) == ([1, 3, 2], [4, 5, 4])


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"value": "b_{estimator}", "se": "b_se_{estimator}"}, "'b_true', but no 'b_se_true'"),
        ({"value": "est_{estimator}"}, "no column like"),
        ({"value": "b_{method}"}, "such as 'b_{estimator}'"),
        ({"value": "b_{estimator}", "estimator": "n"}, "Leave out --estimator"),
        ({"value": "{quantity}_{estimator}"}, "'b_se_ols' fits .* in two ways"),
    ],
)
def test_a_pattern_that_does_not_fit_is_refused(read, roles, message):
    with pytest.raises(InputError, match=message):
        read(WIDE, **roles)


def test_the_methods_of_a_row_are_paired(tmp_path):
    b = np.random.default_rng(0).normal(size=30)
    pd.DataFrame({"b1": b, "b2": -b}).to_csv(tmp_path / "r.csv", index=False)
    results = store_foreign(tmp_path / "r.csv", estimate="b{estimator}", out=tmp_path / "out")
    found = results.measure(measures="mean", versus="1")
    expected = [-2 * b.mean(), 2 * b.std(ddof=1) / np.sqrt(30)]
    assert found[["value", "mcse"]].iloc[0].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--estimate b_ols --estimate b_iv", "b_ols and as b_iv. If each method"),
        ("--estimate b_ols b_iv", "'b_iv' is left over. If each method"),
        ("--estimate b_ols --se b_se_ols --variance n", "Give one of them"),
        ("--estimate b_ols --df n", "--df is for"),
        ("--estimate b_ols --sheet Data", "no sheet 'Data'"),
        (
            "--estimate b_se_{estimator} --by n --truth 0.5 --reference x",
            "Read 3 rows of r.csv (estimate: b_se_iv, b_se_ols; truth: 0.5; by: n). "
            "Not used: b_ols,",
        ),
    ],
)
def test_the_command_says_what_it_read_or_cannot_honour(tmp_path, capsys, options, message):
    (tmp_path / "r.csv").write_text(WIDE)
    words = ["summarize", str(tmp_path / "r.csv"), "--out", str(tmp_path / "out")]
    assert main([*words, *options.split()]) == 2
    assert message in capsys.readouterr().err
