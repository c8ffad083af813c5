"""Each layout of W and of coordinates gives the known answer, or a refusal that names the fix."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy import weights
from simstudy.data import read_coordinates
from simstudy.errors import InputError, SimstudyWarning

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.errors.SimstudyWarning")

NAMES = ["Ash", "Far Isle", "Elm", "Oak", "Córdoba", "Pine", "Yew"]
CHAIN = {("1", "2"): 1, ("2", "1"): 1, ("2", "3"): 1, ("3", "2"): 1}
RING = "1 2 4\n2 1 3\n3 2 4\n4 3 1\n"


def list_links(W):
    dense = W.to_dense()
    return {(W.ids[i], W.ids[j]): dense[i, j] for i, j in np.argwhere(dense)}


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    folder = tmp_path_factory.mktemp("layouts")

    def save(text, name="w.csv"):
        (folder / name).write_text(text, encoding="utf-8")
        return folder / name

    return save


def write_rows(layout, ids, linked):
    """Return the header, if any, and the rows of one layout."""
    near = {a: [b for j, b in enumerate(ids) if linked[i, j]] for i, a in enumerate(ids)}
    pairs = [(a, b) for a in ids for b in near[a] or [""]]
    matrix = [[a, *row] for a, row in zip(ids, linked.astype(int).tolist(), strict=True)]
    code = {id_: 70 + i for i, id_ in enumerate(ids)} | {"": ""}
    most = max(map(len, near.values()))
    return {
        "edges": [["to", "from"], *([b, a] for a, b in pairs)],
        "bare edges": [[a, b, 1 if b else ""] for a, b in pairs],
        "paired": [
            ["unit_a", "unit_b", "code_a", "code_b"],
            *([a, b, code[a], code[b]] for a, b in pairs),
        ],
        "arcgis": [
            ["OBJECTID", "MYID", "NID", "WEIGHT"],
            *([k + 1, a, b, 1 if b else ""] for k, (a, b) in enumerate(pairs)),
        ],
        "cells": [["name", "neighbours"], *([a, f'"{", ".join(near[a])}"'] for a in ids)],
        "columns": [
            ["id", *(f"nn{k + 1}" for k in range(most))],
            *([a, *near[a], *[""] * (most - len(near[a]))] for a in ids),
        ],
        "nlist": [[len(ids)], *([a, *near[a]] for a in ids)],
        "counted": [[len(ids)], *([a, len(near[a]), *near[a]] for a in ids)],
        "matrix": [["", *ids], *matrix],
        "stata matrix": [["id", *(f"var{k + 1}" for k in range(len(ids)))], *matrix],
    }[layout]


@pytest.mark.slow
@pytest.mark.parametrize(
    "layout",
    ["edges", "bare edges", "paired", "arcgis", "cells", "columns", "nlist", "counted", "matrix"]
    + ["stata matrix"],
)
@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 10**6), st.sampled_from(["names", "count", "codes"]), st.sampled_from(",;\t"))
def test_a_known_w_is_read_back_from_every_layout(save, layout, seed, kind, separator):
    rng = np.random.default_rng(seed)
    n = rng.integers(5, 8)
    pool = {"names": NAMES, "count": "1234567", "codes": [f"0{k}001" for k in range(1, 8)]}[kind]
    ids = [pool[i] for i in rng.permutation(n)]
    upper = np.triu(rng.uniform(size=(n, n)) < 0.35, 1)
    upper[0, 2] = upper[1, 2] = upper[2, 3] = True
    linked = upper | upper.T
    text = "\n".join(separator.join(map(str, row)) for row in write_rows(layout, ids, linked))
    W = weights.read(save(text), "none")
    assert sorted(W.ids) == sorted(ids), text
    assert list_links(W) == {(ids[i], ids[j]): 1 for i, j in np.argwhere(linked)}, text


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("w.gwt", "1 3 towns ID\n1 2 1\n2 1 1\n2 3 1\n3 2 1\n", {}),
        (
            "w.gwt",
            "3\n1 1 4\n1 2 9\n2 1 9\n2 3 2\n3 2 2",
            {"binary": True, "drop_self_links": True},
        ),
        ("w.txt", "3\n1 1\n2\n2 2\n1 3\n3 1\n2\n", {"layout": "gal"}),
        ("w.txt", "".join(f"{int(a):.7e} {int(b):.7e} 1.0e+00\n" for a, b in CHAIN), {}),
        ("w.txt", "1: 2\n2: 1 3\n3: 2\n", {}),
        ("w.csv", "id,neighbors\n1,2\n2,1,3\n3,2\n", {}),
        ("w.csv", 'id,nb\n1,[2]\n2,"[1, 3]"\n3,[2]\n', {}),
        ("w.csv", "id,nn1,nn2\n1,2,0\n2,1,3\n3,2,NA\n", {}),
        ("w.csv", "from,to\n1,2.0\n2,1.0\n2,3.0\n3,2.0\n", {}),
        ("w.csv", "id,node1,node2\n1,1,2\n2,2,1\n3,2,3\n4,3,2\n", {}),
        ("w.csv", "from,to,km,n\n1,2,5,7\n2,3,6,8\n", {"columns": "from,to"}),
        (
            "w.mtx",
            "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 1\n3 2 1\n",
            {"ids": "123"},
        ),
    ],
)
def test_other_layouts_of_a_chain(save, name, text, options):
    assert list_links(weights.read(save(text, name), "none", **options)) == CHAIN


def test_three_columns_of_ids_are_two_neighbours_or_a_weight_as_the_user_says(save):
    with pytest.raises(InputError, match="--weights-layout .*edges or neighbours"):
        weights.read(save(RING))
    assert weights.read(save(RING), "none", layout="neighbours").matrix.sum() == 8
    edges = weights.read(save(RING), "none", layout="edges", directed=True)
    assert list_links(edges) == {("1", "2"): 4, ("2", "1"): 3, ("3", "2"): 4, ("4", "3"): 1}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("from,to,km,n\n1,2,5,7\n2,3,6,8\n", {}, "weights could be km, n.*--weights-columns"),
        ("from,to\na,b\nb,a\n", {"contiguity": "rook"}, "contiguity is for polygons"),
        ("from,to\na,b\nb,a\n", {"ids": "xy"}, "lacks x, y of `ids`"),
        ("from,to\na,b\nb,a\n", {"columns": "from,too"}, "no column 'too'"),
        ("from,to\na,b\nb,a\nb,c\n", {"layout": "matrix"}, "no square matrix"),
        ("from,to,w\na,b,1\nb,a,1\nb,,2\n", {}, "data rows 3 lack an id"),
        ("5\n" + RING, {}, "declares 5 units but lists 4"),
        ('id,neighbours\na,b\nb,"a,c"\nc,"b,d"\n', {}, "the neighbour d of c"),
    ],
)
def test_doubts_and_idle_options_are_refused(save, text, options, message):
    with pytest.raises(InputError, match=message):
        weights.read(save(text), **options)


def test_near_equal_ids_are_merged_or_reported(save):
    text = "from,to\nAsh,Elm\n{},Ash\nElm,Oak\nOak,Elm\n"
    with pytest.warns(SimstudyWarning, match="'Elm.' as 'Elm'"):
        assert weights.read(save(text.format("Elm."))).ids == ("Ash", "Elm", "Oak")
    with pytest.warns(SimstudyWarning, match="'Elmm' is close to 'Elm'"):
        weights.read(save(text.format("Elmm")))
    with pytest.warns(SimstudyWarning, match="kept apart"):
        assert weights.read(save("from,to\nA+,A-\nA-,A+\n")).n == 2


def test_no_row_of_an_edge_list_is_lost(save):
    assert weights.read(save("from,to\na,b\nb,a\nc,NA\n")).islands == ("c",)
    assert weights.read(save("Ash,Elm\nElm,Ash\nFar Isle,\n")).islands == ("Far Isle",)
    with pytest.warns(SimstudyWarning, match="Far Isle"):  # it could as well be a title
        weights.read(save("Far Isle,\nAsh,Elm\nElm,Ash\n"))
    assert weights.read(save("8,9,1\n1,2,1\n2,3,1\n3,1,1\n")).n == 5
    with pytest.warns(SimstudyWarning, match=r"first row \(Ash, Elm\) was taken as the header"):
        weights.read(save("Ash,Elm\nOak,Yew\nYew,Fir\n"))


@pytest.mark.parametrize(
    "text",
    [
        "id,lat,lon\na,41°30'N,2°15'W\nb,0°45'S,10°00'36\"E\n",
        "id;latitude;longitude\na;41 30 N;2 15 W\nb;-0:45;10d0m36s\n",
        "id,B,L\na,N41.5,W2.25\nb,S0.75,E10.01\n",
        "id,lat_deg,lat_min,lat_dir,lon_deg,lon_min\na,41,30,N,-2,15\nb,0,45,S,10,0.6\n",
        "t,id,x,y,lon,lat\n1,a,1,5,-2.25,41.5\n2,a,2,6,,\n1,b,3,7,10.01,-0.75\n2,b,4,8,,\n",
    ],
)
def test_every_spelling_of_coordinates(save, text):
    points = read_coordinates(save(text))
    assert (points.index.tolist(), points.columns.tolist()) == (["a", "b"], ["lon", "lat"])
    np.testing.assert_allclose(points, [[-2.25, 41.5], [10.01, -0.75]])


def test_metres_under_long_and_lat_are_planar_but_swapped_degrees_are_refused():
    metres = pd.DataFrame({"long": [683000, 686000], "lat": [4701000, 4705000]})
    with pytest.warns(SimstudyWarning, match="too large for degrees"):
        assert weights.distances(metres)[0, 1] == 5000
    swapped = pd.DataFrame({"long": [40, 43], "lat": [-100, -104]})
    with pytest.raises(InputError, match="swap the headings.*--planar"):
        weights.distances(swapped)
    assert weights.distances(swapped, lonlat=False)[0, 1] == 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,lat,lon\na,41°75'N,2°15'W\n", "is no latitude"),
        ("id,lon,lat\na,41°15'N,2°15'W\n", "is no longitude"),
        ("p,q,r\n1.5,2.5,3.5\n2.5,1.5,0.5\n", "cannot be told.*--coordinate-columns"),
    ],
)
def test_faulty_coordinates_are_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        read_coordinates(save(text))


@pytest.mark.parametrize(
    "text",
    [
        "OID,MYID,NID,WEIGHT\n0,1,2,1\n1,2,1,1\n2,2,3,1\n3,3,2,1\n",
        "x1,x2\nx2,x1\nx2,x3\nx3,x2\n",
    ],
)
def test_a_short_edge_list_is_not_taken_for_a_matrix(save, text):
    links = list_links(weights.read(save(text), normalize="none"))
    assert {(a.lstrip("x"), b.lstrip("x")): value for (a, b), value in links.items()} == CHAIN
