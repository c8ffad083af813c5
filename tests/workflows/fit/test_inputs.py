import numpy as np
import pandas as pd
import pytest

from simstudy.cli import main
from simstudy.data.panel import open_panel
from simstudy.errors import InputError, SimstudyWarning
from simstudy.fit_tools import FitOptions, read_variable
from simstudy.workflows.fit import fit
from simstudy.workflows.fit.joining import add_other_ids, read_space

CHAIN = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


def read_joined_weights(tmp_path, units, gal, drop=(), ids=None):
    (tmp_path / "w.gal").write_text(gal)
    panel = open_panel(pd.DataFrame(np.eye(3), pd.Index([1, 2, 3], name="year"), units))
    panel = (panel if ids is None else add_other_ids(panel, ids)).without(drop)
    options = FitOptions("star", None, weights=tmp_path / "w.gal", normalize="none")
    return read_space(panel, options).make_weights(options).to_dense().tolist()


def test_units_are_joined_by_id_whatever_their_order_case_or_zeros(tmp_path):
    gal = "3\nb 2\n1001 c\nc 1\nb\n1001 1\nb\n"
    assert read_joined_weights(tmp_path, ["01001", "B", "c"], gal) == CHAIN
    names = pd.DataFrame({"name": ["z", "x", "y"], "code": ["c", "1001", "b"]})
    assert read_joined_weights(tmp_path, list("xyz"), gal, ids=names) == CHAIN
    with pytest.raises(InputError, match="lacks the ids x. Its ids that the data lack are 1001"):
        read_joined_weights(tmp_path, list("xbc"), gal)


def test_record_numbers_are_joined_by_position_only_if_they_are_not_the_ids(tmp_path):
    gal = "3\n1 1\n2\n2 2\n1 3\n3 1\n2\n"
    assert read_joined_weights(tmp_path, ["2", "1", "3"], gal)[0] == [0, 1, 1]
    with pytest.warns(SimstudyWarning, match="by position"):
        assert read_joined_weights(tmp_path, list("zyx"), gal) == CHAIN
    with pytest.warns(SimstudyWarning) as caught:
        assert read_joined_weights(tmp_path, list("zyx"), gal, drop=["y"]) == [[0, 0], [0, 0]]
    assert "islands keep rows of zeros in W: z, x" in str(caught[-1].message)


def test_arithmetic_on_columns(long, wide):
    panel = open_panel(long.rename(columns={"x": "net pay"}))
    result = read_variable(panel, 'log(LEVEL) - 2 * "net pay" ** 2')
    np.testing.assert_allclose(result[wide["y"].columns], wide["y"] - 2 * wide["x"] ** 2)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("sdp", {}, "Did you mean 'sdpd'"),
        ("star", {"hold_out": 2}, "Did you mean 'holdout'"),
        ("star", {"value": "levl"}, "Did you mean 'level'"),
        ("star", {"value": "y.sum()"}, "nor arithmetic"),
        ("star", {"value": "log(y)"}, r"log\(y\) is not a finite number for"),
        ("star", {"value": "y - y"}, "are constant"),
        ("star", {"log": True}, "--log needs values above 0"),
        ("star", {"holdout": 58}, "leaves 2 periods"),
        ("star", {"weights": None}, "needs a W"),
        ("star", {"regressors": "x"}, "--regressors does not apply"),
        ("star", {"neighbours": "knn,k=two"}, "must be a whole number"),
        ("star", {"drop": ["nobody"]}, "no unit 'nobody'"),
        ("fstar", {"options": {"method": "wart"}}, "Did you mean 'ward'"),
        ("sdpd", {"options": {"refine": "yes"}}, "true or false"),
        ("disaggregation", {}, "needs --regressors"),
        ("disaggregation", {"regressors": "x", "log": True}, "--log does not apply"),
        ("disaggregation", {"regressors": "x", "value": None}, "needs the totals"),
        ("star", {"totals": pd.DataFrame({"all": [1]})}, "--totals does not apply to star"),
        ("star", {"anchors": "1961"}, "a model that takes it: disaggregation"),
        ("dswm", {"neighbours": "knn"}, "--neighbours does not apply"),
        ("star", {"options": {"method": "ward"}}, "star has no option 'method'"),
        ("cigar_qml", {}, "fixes its own options"),
    ],
)
def test_bad_requests_are_refused_and_write_nothing(model, options, message, long, W, tmp_path):
    with pytest.raises(InputError, match=message):
        fit(model, long, tmp_path / "out", **{"value": "y", "weights": W, **options})
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_nothing_of_the_users_is_overwritten(wide, W, tmp_path, unrendered):
    (tmp_path / "mine.txt").write_text("mine")
    with pytest.raises(InputError, match="something other than a fit"):
        fit("star", wide["y"], tmp_path, weights=W)
    out = tmp_path / "fit"
    fit("star", wide["y"], out, weights=W, holdout=2)
    (out / "study.yaml").write_text("edited")
    (out / "notes.txt").write_text("mine")
    assert "study.edited.yaml" in fit("star", wide["y"], out, weights=W).notes[-1]
    assert (out / "study.edited.yaml").read_text() == "edited" and (out / "notes.txt").exists()
    assert not (out / "tables/holdout.csv").exists()


@pytest.mark.slow
def test_the_command_says_what_it_applied(long, places, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    long.to_csv("panel.csv", sep=";", decimal=",", index=False)
    places[::-1].to_csv("places.csv")
    words = ["fit", "fstar", "panel.csv", "--weights", "places.csv"]
    assert main([*words, "--value", "level", "--log", "--demean", "--set", "method=ward"]) == 0
    printed = capsys.readouterr().out
    for text in ("logarithm of level", "unit's mean", "knn with k = 4", "Clustering: ward"):
        assert text in printed
    assert (tmp_path / "fits/fstar/figures/map.png").stat().st_size > 10_000
    assert main(words) == 2 and "Choose one with --value" in capsys.readouterr().err
