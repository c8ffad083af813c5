import json

import geopandas
import numpy as np
import pytest
from libpysal import io
from libpysal.graph import Graph

from simstudy import weights
from simstudy.errors import InputError, SimstudyWarning

IDS = ("01001", "NA", "b", "alone")
MATRIX = [[0, 1, 1, 0], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 0]]
GAL = "0 4 layer ID\n01001 2\nNA b\nNA 1\n01001\nb 1\nNA\nalone 0\n\n"
LINKS = "01001,NA,1\n01001,b,1\nNA,01001,1\nb,NA,1\nalone,alone,0\n"
ROWS = "01001,0,1,1,0\nNA,1,0,0,0\nb,0,1,0,0\nalone,0,0,0,0\n"


@pytest.fixture
def read(tmp_path):
    def read(name, text, encoding="utf-8", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return weights.read(tmp_path / name, "none", **options)

    return read


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("w.gal", GAL),
        ("w.GAL", "\ufeff" + GAL.replace("\n", " \r\n\r\n").replace("0 4 layer ID", "4")),
        ("w.gwt", "0 4 layer ID\n" + LINKS.replace(",", "  ")),
        ("edges.csv", "From,To,Weight\n" + LINKS),
        ("edges.csv", LINKS),
        ("edges.csv", "to;from\nNA;01001\nb;01001\n01001;NA\nNA;b\n;alone\n"),
        ("matrix.csv", "id,01001,NA,b,alone\n" + ROWS),
        ("matrix.csv", "Contiguity\n\n,01001,NA,b,alone\n" + ROWS),
        ("matrix.txt", ("01001,NA,b,alone\n" + ROWS).replace(",", " ")),
        ("matrix.csv", ROWS),
        ("matrix.csv", ",ALONE,B,NA,X01001\n01001,0,1,1,\nNA,0,0,,1\nb,0,,1,0\nalone,,0,0,0\n"),
    ],
)
def test_every_format_gives_the_same_weights(read, name, text):
    W = read(name, text)
    assert (W.ids, W.islands, W.to_dense().tolist()) == (IDS, ("alone",), MATRIX)


@pytest.mark.parametrize("separator", [",", " ", "\t", ";"])
def test_a_bare_matrix_has_no_ids(read, separator):
    W = read("w.txt", "\n".join(separator.join(map(str, row)) for row in MATRIX))
    assert not W.has_ids and W.to_dense().tolist() == MATRIX


def test_small_matrices_and_edge_lists_are_told_apart(read):
    assert read("w.csv", "id,j,k\nj,0,1\nk,2,0\n").to_dense().tolist() == [[0, 1], [2, 0]]
    assert read("w.txt", "1 2 0.5\n2 1 0.5\n2 3 1\n3 2 1\n").to_dense()[1].tolist() == [0.5, 0, 1]


def test_islands_that_a_list_omits_are_restored_only_when_certain(read):
    assert read("w.gwt", "3\n1 3 0.5\n3 1 2\n").islands == ("2",)
    assert read("w.gwt", "3\na b 1\nb a 1\n", ids="cba").islands == ("c",)
    assert read("w.csv", "from,to\na,b\nb,a\n", ids="cba").islands == ("c",)
    with pytest.raises(InputError, match="declares 3 units but names 2"):
        read("w.gwt", "3\n1 2 1\n2 1 1\n")


def test_one_way_edge_lists_are_mirrored_unless_directed(read):
    with pytest.warns(SimstudyWarning, match="both ways"):
        assert read("w.csv", "i,j,w\na,b,2\n").to_dense().tolist() == [[0, 2], [2, 0]]
    W = read("w.csv", "i,j,w\na,b,2\n", directed=True, binary=True)
    assert W.to_dense().tolist() == [[0, 1], [0, 0]]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("w.gal", GAL.replace("01001 2", "01001 3"), "line 2: unit 01001 declares 3 neighbours"),
        ("w.gal", GAL.replace("0 4", "0 5"), "declares 5 units but lists 4"),
        ("w.gal", GAL.replace("NA b", "NA c"), "line 3: the neighbour c"),
        ("w.gal", GAL.replace("NA b", "b b"), "linked to b twice"),
        ("w.gal", GAL.replace("alone", "b"), "already listed on line 6"),
        ("w.gal", GAL.replace("b 1", "b 0"), "line 7: expected a unit's id"),
        ("w.gal", GAL[13:], "line 1: expected the number of units"),
        ("w.gal", " \n", "is empty"),
        ("w.gwt", "0 2 1\n2 0 1\n", "line 1: expected the number of units"),
        ("w.gwt", "2\na b 0,5\n", "line 2: expected two ids and a weight"),
        ("w.gwt", "1\na b 1\n", "declares 1 unit but names 2"),
        ("w.csv", ",a,b,c\na,0,1,\nb,1,0,1\nc,1,1,0\n", r"no finite weight at \(a, c\)"),
        ("w.csv", ",a,b,c\na,0,1,1\nb,1,0,1\nd,1,1,0\n", "rows d are repeated or have no column"),
        ("w.csv", "0,.5,.2,1\n" + "1,0,1,1\n" * 4, "5 rows and 4 columns"),
        ("w.csv", "id,x,y\na,0,1\nb,2,3\nc,4,4\n", "holds coordinates"),
    ],
)
def test_faulty_files_are_refused(read, name, text, message):
    with pytest.raises(InputError, match=message):
        read(name, text)


def test_polygons_touch_without_sharing_a_vertex(read):
    def box(name, left, low, right, high):
        ring = [[left, low], [right, low], [right, high], [left, high], [left, low]]
        shape = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": {"id": name, "n": f"{name}!"}, "geometry": shape}

    boxes = [box("01", 0, 0, 4, 1), box("02", 1, 1, 2, 2), box("03", 4, 1, 5, 2)]
    text = json.dumps({"type": "FeatureCollection", "features": boxes})
    queen = read("map.geojson", text)
    assert queen.ids == ("01", "02", "03") and queen.to_dense()[0].tolist() == [0, 1, 1]
    assert queen.coordinates[0].tolist() == [2, 0.5] and queen.lonlat
    assert read("map.geojson", text, contiguity="rook", ids=["03!"]).islands == ("03!",)
    with pytest.raises(InputError, match="only 2 are valid"):
        read("map.geojson", text.replace('"Feature"', '"feature"', 1))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name", ["columbus.gal", "sids2.gal", "ncCC89.gal", "NY_nb.gal", "baltim_k4.gwt"]
)
def test_real_files_agree_with_libpysal(shared, name):
    path = shared / "data/weights" / name
    ours, theirs = weights.read(path, "none"), weights.from_libpysal(io.open(str(path)).read())
    np.testing.assert_array_equal(ours.to_dense(), theirs.reordered(ours.ids).to_dense())


def test_real_polygons_agree_with_libpysal_and_their_gal_file(shared):
    folder = shared / "data/us_income"
    layer = geopandas.read_file(folder / "states48.geojson")
    rook = weights.read(folder / "states48.geojson", "none", contiguity="rook")
    np.testing.assert_array_equal(rook.to_dense(), Graph.build_contiguity(layer).sparse.toarray())
    queen, listed = (weights.read(folder / f"states48.{kind}") for kind in ("geojson", "gal"))
    np.testing.assert_array_equal(queen.to_dense(), listed.to_dense())
