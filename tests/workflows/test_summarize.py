import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.cli import main
from simstudy.measures import summarize
from simstudy.store.importing import columns as foreign_file
from simstudy.store.importing.large_csv import read_regular_csv
from simstudy.workflows.summarize import store_foreign

COLUMNS = {"estimate": "b", "se": "se", "estimator": "method", "replication": "rep", "by": ["n"]}


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    keys = pd.MultiIndex.from_product(
        [[200, 50], range(1, 8), ["IV", "NA"]], names=["n", "rep", "method"]
    )
    frame = keys.to_frame(index=False).assign(b=rng.normal(0.5, 1, 28).round(5), se=1.25, true=0.5)
    frame.loc[3, "b"] = frame.loc[6, "se"] = np.nan
    return frame


@pytest.fixture
def stored(tmp_path):
    def store(content, name="r.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        options = COLUMNS | {"truth": "0.5", "out": tmp_path / "out"} | options
        return store_foreign(tmp_path / name, **options)

    return store


def test_the_measures_are_those_of_the_rows(frame, stored, monkeypatch):
    monkeypatch.setattr("simstudy.store.importing.writing.BATCH_ROWS", 3)
    names = {"b": "value", "method": "estimator", "rep": "replication", "true": "truth"}
    rows = frame.rename(columns=names).assign(quantity="b")
    rows["status"] = np.where(rows["value"].isna(), "not_finite", "ok")
    expected = summarize(rows, ["n"], reference="NA").astype({"estimator": str, "measure": str})
    results = stored(frame.to_csv(index=False), reference="NA")
    columns = ["n", "estimator", "measure", "value", "mcse", "n_usable", "n_failed"]
    pd.testing.assert_frame_equal(simstudy.load(results.out).summary[columns], expected[columns])
    assert results.status[["ok", "not_finite", "missing"]].to_numpy().tolist() == [
        [14, 0, 0],
        [13, 1, 0],
    ]


@pytest.mark.slow
@pytest.mark.parametrize("is_large", [False, True])
def test_files_as_people_save_them_give_the_same_bits(
    frame, stored, tmp_path, monkeypatch, is_large
):
    clean = stored(frame.to_csv(index=False)).summary
    if is_large:
        monkeypatch.setattr(foreign_file, "LARGE_BYTES", 0)
        monkeypatch.setattr("simstudy.store.importing.large_csv.HEAD_BYTES", 350)
    from_r = frame.set_axis(range(1, 29)).to_csv(sep=";", decimal=",", na_rep="NA", quoting=2)
    saved = {
        "shuffled.csv": frame.sample(frac=1, random_state=1).to_csv(index=False),
        "r.csv": from_r,
        "stata.csv": frame.to_csv(index=False, na_rep=".", lineterminator="\r\n"),
        "titled.csv": "\ufeffResults of run 3\n\n" + frame.to_csv(index=False),
        "padded.csv": frame.to_csv(index=False) + ",,,,,\n",
        "r.parquet": frame.sample(frac=1, random_state=2).to_parquet(),
    }
    for name, content in saved.items():
        pd.testing.assert_frame_equal(stored(content, name).summary, clean, check_exact=True)
        if is_large and name not in ("padded.csv", "r.parquet"):
            assert read_regular_csv(tmp_path / name, {"b", "rep"}.__contains__, [], {}), name
    results = stored(from_r, truth="true")
    pd.testing.assert_frame_equal(results.summary, clean, check_exact=True)
    assert len(list((results.out / "parts").iterdir())) == 1


def test_without_ids_order_changes_nothing_and_nothing_is_paired(frame, stored):
    first = stored(frame.to_csv(index=False), replication=None).summary
    results = stored(frame[::-1].to_csv(index=False), replication=None)
    pd.testing.assert_frame_equal(results.summary, first, check_exact=True)
    assert "precision_gain" not in set(first["measure"])
    with pytest.raises(simstudy.InputError, match="--replication"):
        results.measure(versus="IV")


def test_absent_rows_are_missing_and_pairs_follow_the_ids(frame, stored):
    results = stored(frame.drop(index=0).to_csv(index=False))
    assert results.status["missing"].tolist() == [1, 0]
    pairs = frame.drop(index=0).query("n == 200").pivot(index="rep", columns="method", values="b")
    found = results.measure(measures="mean", versus="IV", where={"n": 200})
    assert found["value"][0] == pytest.approx((pairs["NA"] - pairs["IV"]).mean())


def test_labels_that_look_like_slips_are_named(frame, stored):
    slipped = frame.assign(method=["iv.", *frame["method"][1:]])
    with pytest.warns(simstudy.errors.SimstudyWarning, match="'IV' and 'iv.'"):
        assert len(stored(slipped.to_csv(index=False)).status) == 3


def test_a_column_may_have_one_of_our_names(frame, stored):
    results = stored(frame.rename(columns={"n": "scenario"}).to_csv(), by=["scenario"])
    assert results.table().index.names == ["scenario_", "estimator"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": []}, r"14 rows whose keys repeat.* method = IV, rep = 1 \(data rows 1 and 15\)"),
        ({"estimate": "bb"}, "Did you mean 'b'"),
        ({"estimate": None}, "--estimate"),
        (
            {"estimate": "method", "estimator": None, "by": ["n"], "replication": None},
            "should hold numbers",
        ),
        ({"se": "b"}, "two roles"),
        ({"truth": "ture"}, "Did you mean 'true'"),
        ({"reference": "iv"}, "Did you mean 'IV'"),
        ({"replication": "b", "estimate": "true"}, "blank in data row 4"),
        ({"level": 95}, "between 0 and 1"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(frame, stored, tmp_path, options, message):
    with pytest.raises(simstudy.InputError, match=message):
        stored(frame.to_csv(index=False), **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_command_matches_rsimsum_and_report_rebuilds_it(shared, tmp_path, capsys):
    options = [
        "--estimate",
        "b",
        "--se",
        "se",
        "--truth",
        "0.5",
        "--estimator",
        "method",
        "--replication",
        "dataset",
    ]
    (tmp_path / "keys.yaml").write_text("figures: {}")
    options += ["--mcse", "normal"]
    options += [
        "--reference",
        "CC",
        "--out",
        str(tmp_path / "out"),
        "--study",
        str(tmp_path / "keys.yaml"),
    ]
    assert main(["summarize", str(shared / "data/rsimsum/results.csv"), *options]) == 0
    printed = capsys.readouterr().out
    assert "0.0168 (0.0048)" in printed
    gain = pd.read_csv(tmp_path / "out/summary.csv").query("measure == 'precision_gain'")
    expected = pd.read_csv(shared / "data/rsimsum/expected.csv").query("stat == 'relprec'")
    assert gain["mcse"].tolist() == pytest.approx(
        expected.sort_values("method")["mcse"].tolist(), abs=1e-6
    )
    assert main(["report", str(tmp_path / "out")]) == 0
    assert capsys.readouterr().out == printed
