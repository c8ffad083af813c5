import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from libpysal.graph import Graph
from libpysal.weights import lat2W

from simstudy import weights
from simstudy.errors import InputError, SimstudyWarning

POINTS = np.random.default_rng(3).uniform(size=(30, 2))
D = np.linalg.norm(POINTS[:, None] - POINTS, axis=2)
OFF = 1 - np.eye(30)


def raw(generator, *arguments, **options):
    return generator(*arguments, normalize="none", **options).to_dense()


@pytest.mark.parametrize(("rows", "columns"), [(1, 4), (2, 2), (3, 5), (4, 4)])
@pytest.mark.parametrize("torus", [False, True])
def test_lattices_match_their_definition(rows, columns, torus):
    def steps(a, b, size):
        return {s for s in (-1, 0, 1) if ((a + s) % size if torus else a + s) == b}

    cells = list(itertools.product(range(rows), range(columns)))
    for contiguity, lengths in [("rook", {1}), ("bishop", {2}), ("queen", {1, 2})]:
        expected = [
            [
                a != b
                and any(
                    abs(down) + abs(right) in lengths
                    for down in steps(a[0], b[0], rows)
                    for right in steps(a[1], b[1], columns)
                )
                for b in cells
            ]
            for a in cells
        ]
        assert raw(weights.lattice, rows, columns, contiguity, torus=torus).tolist() == expected


def test_ring_and_blocks():
    assert raw(weights.ring, 6, 2)[0].tolist() == [0, 1, 1, 0, 1, 1]
    np.testing.assert_allclose(
        weights.blocks(2, 3).to_dense(), np.kron(np.eye(2), (1 - np.eye(3)) / 2)
    )
    assert weights.blocks(2, [2, 1]).islands == ("2",)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (lambda: weights.lattice(3, 4, "queen", "none"), lambda: lat2W(3, 4, rook=False)),
        (lambda: weights.knn(POINTS, 3), lambda: Graph.build_knn(POINTS, 3).transform("R")),
        (
            lambda: weights.distance_band(POINTS, 0.15, normalize="none"),
            lambda: Graph.build_distance_band(POINTS, 0.15),
        ),
        (
            lambda: weights.inverse_distance(POINTS, 2, 0.3, normalize="none"),
            lambda: Graph.build_distance_band(POINTS, 0.3, binary=False, alpha=-2),
        ),
        (
            lambda: weights.kernel(POINTS, 0.4, function="bisquare"),
            lambda: Graph.build_kernel(POINTS, "bisquare", bandwidth=0.4).transform("R"),
        ),
        (
            lambda: weights.delaunay(POINTS, normalize="none"),
            lambda: Graph.build_triangulation(POINTS, kernel="boxcar", bandwidth=9),
        ),
    ],
)
def test_generators_agree_with_libpysal(ours, theirs):
    np.testing.assert_allclose(ours().to_dense(), weights.from_libpysal(theirs()).to_dense())


def test_libpysal_round_trip_keeps_ids_order_and_islands():
    W = weights.Weights([[0, 0, 0], [0, 0, 2], [5, 1, 0]], ids=["z", "01", "NA"])
    graph = weights.to_libpysal(W)
    assert list(graph.isolates) == ["z"] and graph.weights["NA"] == (5, 1)
    back = weights.from_libpysal(graph)
    assert back.ids == W.ids
    np.testing.assert_array_equal(back.to_dense(), W.to_dense())


@pytest.mark.slow
@given(st.lists(st.tuples(*[st.integers(0, 4)] * 2), min_size=5, max_size=12, unique=True))
def test_knn_ties_go_to_the_earlier_unit_or_are_all_kept(cells):
    grid = np.array(cells)
    squared = ((grid[:, None] - grid) ** 2).sum(axis=2) + 99 * np.eye(len(grid))
    first = np.argsort(np.argsort(squared, kind="stable"), kind="stable") < 3
    points = grid * 0.1 + 0.7  # so that equal distances differ by rounding
    np.testing.assert_array_equal(raw(weights.knn, points, 3), first)
    every = squared <= np.sort(squared)[:, [2]]
    np.testing.assert_array_equal(raw(weights.knn, points, 3, ties="all"), every)


def test_the_default_band_is_the_least_that_leaves_no_island():
    least = (D + 9 * np.eye(30)).min(axis=1).max()
    np.testing.assert_array_equal(raw(weights.distance_band, POINTS), (least >= D) * OFF)
    assert weights.distance_band(POINTS, least * 0.999).islands


@pytest.mark.parametrize(
    ("rule", "width"),
    [
        ("min", D[D > 0].min()),
        ("mean", D[D > 0].mean()),
        ("max", D.max()),
        ("connecting", np.sort(D)[:, 1].max()),
    ],
)
def test_gaussian_kernel_bandwidths(rule, width):
    expected = np.exp(-((D / (3 * width)) ** 2) / 2) * OFF
    np.testing.assert_allclose(raw(weights.kernel, POINTS, rule, 3), expected, atol=1e-300)


@pytest.mark.parametrize("normalize", ["row", "l2", "spectral", "none"])
@pytest.mark.parametrize("cutoff", [None, 0.3])
def test_exponential_weights(normalize, cutoff):
    expected = weights.Weights(np.exp(-2 * D) * OFF * ((cutoff or 9) >= D)).normalized(normalize)
    W = weights.exponential_distance(POINTS, 2, cutoff, normalize=normalize)
    np.testing.assert_allclose(W.to_dense(), expected.to_dense())
    assert W.is_sparse == (cutoff is not None)


def test_a_remote_unit_does_not_underflow_into_an_island():
    assert weights.kernel([0, 1, 500], 1.0).to_dense()[2].tolist() == pytest.approx([0, 1, 0])


def test_lonlat_uses_great_circles_across_the_date_line():
    places = pd.DataFrame({"lat": [0, 0, 0, 90], "lon": [179, -179, 170, 0]}, index=list("abcd"))
    degree = 6371.0088 * np.pi / 180
    np.testing.assert_allclose(weights.distances(places)[0], np.array([0, 2, 9, 90]) * degree)
    assert raw(weights.knn, places, 1)[0].tolist() == [0, 1, 0, 0]
    band = weights.distance_band(places, 2 * degree)
    assert band.islands == ("c", "d")
    np.testing.assert_allclose(weights.distances(weights=band), weights.distances(places))


def test_delaunay_on_the_sphere_has_empty_circumcircles():
    places = POINTS[:12] * [60, 25] + [150, 55]
    lon, lat = np.radians(places).T
    xyz = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    links = raw(weights.delaunay, places, lonlat=True)
    empty = 0
    for a, b, c in itertools.combinations(range(12), 3):
        normal = np.cross(xyz[b] - xyz[a], xyz[c] - xyz[a])
        if ((xyz - xyz[a]) @ normal * np.sign(normal @ xyz[a])).max() < 1e-12:
            empty += 1
            assert links[a, b] == links[b, c] == links[a, c] == 1
    assert empty > 10


def test_points_are_given_then_reused_then_drawn():
    true = weights.kernel(n=8, rng=np.random.default_rng(1))
    np.testing.assert_array_equal(true.coordinates, np.random.default_rng(1).uniform(size=(8, 2)))
    reused = weights.delaunay(n=25, rng=np.random.default_rng(2), weights=true)
    np.testing.assert_array_equal(reused.coordinates, true.coordinates)
    assert weights.knn(POINTS, weights=true).n == 30


def test_coincident_points_are_named():
    places = pd.DataFrame({"x": [0, 1, 0, 3], "y": [0, 1, 0, 1]}, index=list("abcd"))
    with pytest.warns(SimstudyWarning, match="a = c"):
        assert raw(weights.knn, places, 1)[[0, 2]].tolist() == [[0, 0, 1, 0], [1, 0, 0, 0]]
    for generator in (weights.inverse_distance, weights.delaunay):
        with pytest.raises(InputError, match="a = c"):
            generator(places)


def test_gower_mixes_numbers_categories_and_gaps(tmp_path):
    path = tmp_path / "units.csv"
    path.write_text("id,size,kind,same\n01,0,x,5\n02,1,y,5\n03,4,x,5\n04,NA,y,5\n")
    assert weights.gower_distances(path)[0].tolist() == [0, (0.25 + 1) / 2, 0.5, 1]
    W = weights.gower(path, ["SIZE", "kind"])
    assert W.ids == ("01", "02", "03", "04")
    np.testing.assert_allclose(W.to_dense()[0], np.array([0, 0.375, 0.5, 0]) / 0.875)


@pytest.mark.parametrize("true", [weights.lattice(6, 5), weights.knn(POINTS, 4)])
def test_perturb_drops_and_adds_the_stated_shares(true):
    before = true.to_dense() > 0
    symmetric = (before == before.T).all()
    wrong = weights.perturb(true, np.random.default_rng(0), drop=0.2, add=0.4)
    after, per_link = wrong.to_dense() > 0, 2 if symmetric else 1
    assert (before & ~after).sum() == per_link * round(0.2 * before.sum() / per_link)
    assert (~before & after).sum() == per_link * round(0.4 * before.sum() / per_link)
    assert (after == after.T).all() == symmetric and not after.diagonal().any()
    np.testing.assert_allclose(wrong.to_dense().sum(axis=1), wrong.has_neighbours)
    same = weights.perturb(true, np.random.default_rng(0))
    np.testing.assert_allclose(same.to_dense(), true.to_dense())


def test_perturb_noise_is_lognormal():
    wrong = weights.perturb(weights.ring(2000, 1, "none"), np.random.default_rng(0), noise=0.5)
    assert np.log(wrong.matrix.data).std() == pytest.approx(0.5, abs=4 * 0.5 / 8000**0.5)


@pytest.mark.slow
def test_ten_thousand_units_never_become_dense():
    tracemalloc.start()
    true = weights.lattice(100, 100, "queen", "spectral")
    made = [
        weights.knn(true),
        weights.distance_band(true),
        weights.kernel(true, 2.0, function="triangular"),
        weights.inverse_distance(true, cutoff=1.5),
        weights.perturb(true, np.random.default_rng(0), 0.1, 0.1),
    ]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert all(W.is_sparse for W in made) and peak < 10_000**2 * 8 / 10


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: weights.knn(POINTS, 30), "from 1 to 29"),
        (lambda: weights.knn(), "Give `coordinates`"),
        (lambda: weights.knn(weights=weights.blocks(2, 5)), "no coordinates"),
        (lambda: weights.knn([[0, 100], [1, 1]], 1, lonlat=True), "Swap the columns"),
        (lambda: weights.kernel(POINTS, "maximum"), "Did you mean 'max'"),
        (lambda: weights.kernel(POINTS, 0), "above 0"),
        (lambda: weights.kernel(np.arange(10_001), 1.0), "limited to 10,000"),
        (lambda: weights.delaunay([[0, 0], [1, 1], [2, 2]]), "one line"),
        (lambda: weights.lattice(10**5, 10**5), "limit"),
        (lambda: weights.ring(4, 2), "n > 2"),
        (lambda: weights.perturb(weights.ring(3), np.random.default_rng(0), add=1), "lacks only 0"),
        (lambda: weights.gower([[1, 2], [1, 2]]), "No attribute differs"),
    ],
)
def test_bad_options_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
