import pandas as pd
import pytest

from simstudy.measures import summarize

NAMES = {
    "thetamean": "mean",
    "thetamedian": "median",
    "bias": "bias",
    "rbias": "relative_bias",
    "empse": "empirical_se",
    "mse": "mse",
    "relprec": "precision_gain",
    "modelse": "model_se",
    "relerror": "model_se_error",
    "cover": "coverage",
    "becover": "bias_eliminated_coverage",
    "power": "rejection_rate",
}


def test_shuffled_rows_give_rsimsums_summary(shared):
    rows = pd.read_csv(shared / "data/rsimsum/results.csv")
    rows = rows.rename(columns={"dataset": "replication", "method": "estimator", "b": "value"})
    rows = rows.assign(truth=0.5, quantity="b").sample(frac=1, random_state=0)
    ours = summarize(rows, reference="CC", mcse="normal").set_index(["estimator", "measure"])
    expected = pd.read_csv(shared / "data/rsimsum/expected.csv").query("stat in @NAMES")
    assert len(expected) == 36
    for row in expected.itertuples():
        found = ours.loc[(row.method, NAMES[row.stat])]
        assert found["value"] == pytest.approx(row.est, abs=1e-9, rel=0)
        assert pd.isna(row.mcse) or found["mcse"] == pytest.approx(row.mcse, abs=1e-9, rel=0)
        assert (found["n_usable"], found["n_failed"]) == (1000, 0)
