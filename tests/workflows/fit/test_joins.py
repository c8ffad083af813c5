"""One rule joins W to the data, in `fit` and in the models' libraries."""

import numpy as np
import pandas as pd
import pytest

from simstudy import weights
from simstudy.cli import main
from simstudy.data.panel import open_panel
from simstudy.errors import InputError, SimstudyWarning
from simstudy.fit_tools import FitOptions
from simstudy.models._shared.labels import align_weights
from simstudy.models._shared.panel import as_panel
from simstudy.workflows.fit import fit
from simstudy.workflows.fit.joining import read_space

CHAIN = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
FIRST_IN_MIDDLE = [[0, 1, 1], [1, 0, 0], [1, 0, 0]]
GAL = "1 1\n2\n2 2\n1 3\n3 1\n2\n"


def make_long(**columns):
    units = pd.DataFrame(columns)
    frame = pd.concat([units.assign(year=year) for year in range(1990, 2000)], ignore_index=True)
    return frame.assign(rate=np.random.default_rng(0).normal(size=len(frame)))


def join(data, W, **options):
    space = read_space(open_panel(data), FitOptions("star", data, weights=W, **options))
    return space.links.to_dense().tolist()


def test_record_numbers_against_the_datas_own_numbers_are_ambiguous(tmp_path, recwarn):
    (path := tmp_path / "w.gal").write_text("3\n" + GAL)
    data, y = make_long(unit=[2, 1, 3]), as_panel(pd.DataFrame(np.eye(3), columns=[2, 1, 3]))
    assert join(data, path, join="id") == FIRST_IN_MIDDLE
    assert join(data, path, join="position") == CHAIN.tolist()
    assert not recwarn
    with pytest.warns(SimstudyWarning, match="ambiguous.*--join position"):
        join(data, path)
    with pytest.warns(SimstudyWarning, match=r"ambiguous.*Weights\(W.matrix, y.columns\)"):
        assert align_weights(weights.read(path, "none"), y).to_dense().tolist() == FIRST_IN_MIDDLE


def test_a_matching_column_or_statas_codes_beat_position(tmp_path):
    (path := tmp_path / "w.gal").write_text("3\n" + GAL)
    with pytest.warns(SimstudyWarning, match="ambiguous"):
        assert join(make_long(name=list("abc"), nr=[2, 1, 3]), path) == FIRST_IN_MIDDLE
    path.write_text("0 3 towns ID\n" + GAL)
    labels = {"town": {1: "Pine", 2: "Ash", 3: "Elm"}}
    make_long(town=[2, 1, 3]).to_stata(tmp_path / "p.dta", value_labels=labels, write_index=False)
    assert join(tmp_path / "p.dta", path) == FIRST_IN_MIDDLE


def test_names_beat_two_columns_that_only_count():
    W = pd.DataFrame(CHAIN, columns=list("bac")).assign(nr=[1, 2, 3], name=list("bac"))
    data = make_long(nr=[1, 2, 3], name=list("cba"))
    panel = open_panel(data, unit="nr")
    space = read_space(panel, FitOptions("star", data, weights=W))
    assert space.links.to_dense().tolist() == [[0, 0, 1], [0, 0, 1], [1, 1, 0]]


@pytest.mark.parametrize("spelling", ["var{}", "{}.0", "{}.0000000e+00", "0{}"])
def test_numbers_join_in_any_spelling(spelling):
    W = weights.Weights(CHAIN, [spelling.format(k) for k in (4, 7, 9)])
    assert join(make_long(unit=[7, 4, 9]), W) == FIRST_IN_MIDDLE
    y = as_panel(pd.DataFrame(np.eye(3), columns=[7, 4, 9]))
    assert align_weights(W, y).to_dense().tolist() == FIRST_IN_MIDDLE


def test_near_equal_ids_are_reported():
    W = weights.Weights(CHAIN, ["Birch", "Córdoba", "Elm"])
    with pytest.warns(SimstudyWarning, match="'Cordoba' to 'Córdoba'"):
        assert join(make_long(name=["Cordoba", "Birch", "Elm"]), W) == FIRST_IN_MIDDLE
    with pytest.raises(InputError, match="'Brich' is close to 'Birch'"):
        join(make_long(name=["Córdoba", "Brich", "Elm"]), W)


def test_coordinates_inside_the_panel():
    data = make_long(name=list("abc"), long=[6e5, 7.5e5, 8e5], lat=[4e6, 4e6, 4.1e6])
    with pytest.warns(SimstudyWarning, match="projected"):
        places = read_space(open_panel(data), FitOptions("star", data)).places
    assert places.coordinates[1].tolist() == [7.5e5, 4e6] and not places.lonlat
    assert open_panel(data).variable(None).attrs["name"] == "rate"


@pytest.mark.slow
def test_the_command_says_what_it_read_and_names_distances(
    tmp_path, monkeypatch, capsys, unrendered
):
    monkeypatch.chdir(tmp_path)
    make_long(unit=[1, 2, 3]).to_csv("p.csv", index=False)
    (tmp_path / "w.gwt").write_text("0 3 towns ID\n1 2 4\n2 1 4\n2 3 9\n3 2 9\n")
    assert main(["fit", "star", "p.csv", "--weights", "w.gwt", "--demean"]) == 0
    printed = capsys.readouterr().out
    for text in ("30 rows, giving 3 units", "values are 'rate'", "4 links", "give --binary"):
        assert text in printed
    assert join("p.csv", "w.gwt", binary=True) == CHAIN.tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"binary": True}, "--binary applies only to a file given as --weights"),
        ({"weights": weights.Weights(CHAIN), "join": "id"}, "cannot be joined by id"),
        ({"weights": weights.Weights(CHAIN, "abc"), "lonlat": True}, "need coordinates"),
        ({"weights": weights.Weights(CHAIN, "abc"), "neighbours": "correlation"}, "not be used"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        fit("sdpd", make_long(name=list("abc")), tmp_path / "out", demean=True, **options)
