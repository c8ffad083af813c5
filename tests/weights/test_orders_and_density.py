"""Higher-order contiguity, and sweeps of density on the same points."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.sparse.csgraph import shortest_path

import simstudy
from simstudy import InputError, Sample, weights

POINTS = np.random.default_rng(4).uniform(size=(40, 2))


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("first", [weights.knn(POINTS, 2), weights.distance_band(POINTS, 0.15)])
def test_orders_are_lengths_of_shortest_paths(first, order):
    steps = shortest_path(first.to_dense() != 0, unweighted=True)
    exact, up_to = (weights.higher_order(first, order, each, "none") for each in (False, True))
    assert_array_equal(exact.to_dense(), steps == order)
    assert_array_equal(up_to.to_dense(), (steps > 0) & (steps <= order))
    assert_array_equal(exact.coordinates, POINTS)


def test_generators_take_an_order(tmp_path):
    row, column = np.divmod(np.arange(20), 5)
    apart = np.maximum(abs(row[:, None] - row), abs(column[:, None] - column))
    assert_array_equal(weights.lattice(4, 5, "queen", "none", order=2).to_dense(), apart == 2)
    expected = weights.higher_order(weights.delaunay(POINTS), 3, cumulative=True)
    assert_array_equal(weights.delaunay(POINTS, order=3, cumulative=True), expected)
    (tmp_path / "line.gal").write_text("3\na 1\nb\nb 2\na c\nc 1\nb\n")
    W = weights.read(tmp_path / "line.gal", order=2)
    assert W.islands == ("b",) and W.to_dense()[0].tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("order", "message"), [(0, "at least 1"), (1.5, "whole number"), (5, "has 4: lower the order")]
)
def test_an_order_without_links_is_refused(order, message):
    with pytest.raises(InputError, match=message):
        weights.lattice(3, 3, order=order)


@pytest.mark.parametrize("lonlat", [False, True])
@pytest.mark.parametrize("density", [0.05, 0.5, 1.0])
def test_a_density_links_the_nearest_pairs(density, lonlat):
    distances = weights.distances(POINTS, lonlat=lonlat) + np.diag(np.full(40, np.inf))
    last = np.sort(distances, axis=None)[round(density * 40 * 39) - 1]
    W = weights.distance_band(POINTS, density=density, normalize="none", lonlat=lonlat)
    assert_array_equal(W.to_dense(), distances <= last)


@pytest.mark.parametrize("options", [{"density": 0}, {"density": 0.1, "threshold": 1}])
def test_a_bad_density_is_refused(options):
    with pytest.raises(InputError, match="above 0 and at most 1, and given without a threshold"):
        weights.distance_band(POINTS, **options)


def describe_weights(rng, weights):
    return Sample({"place": weights.coordinates.sum(), "links": weights.to_sparse().nnz})


def pass_on(data):
    return data


@pytest.mark.slow
def test_fixed_across_sweeps_density_on_the_same_points(tmp_path):
    sweep = {"_choice_": ["knn", "distance_band"], "k": [2, 6], "density": [0.1, 0.3]}
    study = {
        "dgp": {"_target_": describe_weights},
        "weights": {"_choice_": "knn", "n": 21},
        "estimators": {"seen": pass_on},
        "grid": {"weights": sweep},
        "fixed_across": ["weights._choice_", "weights.k", "weights.density"],
        "replications": 1,
        "figures": {},
    }
    summary = simstudy.run(study, "cluster=serial", f"out={tmp_path}", quiet=True).summary
    means = summary[summary["measure"] == "mean"].groupby("quantity", observed=True)["value"]
    assert means.nunique()["place"] == 1
    assert sorted(means.get_group("links")) == [42, 42, 126, 126]
