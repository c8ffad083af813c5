"""An estimator's own W has the true W's size and shape."""

import json

import numpy as np
import pytest

from simstudy import InputError, Sample, weights
from simstudy.engine.replication.binding import Binder
from simstudy.study.loading import load_study


def dgp(rng, weights):
    return Sample(rng.normal(size=weights.n))


def size(data, weights):
    return {"n": weights.n}


def load(true, own, *overrides, **estimator):
    estimators = {"size": {"_target_": size, "weights": own, **estimator}}
    return load_study({"dgp": dgp, "weights": true, "estimators": estimators}, overrides)


def own_weights(study):
    binder = Binder(study.sources, study.seed)
    with study.sources.active():
        return [binder.fitting_weights(s, fit)[0] for s in study.scenarios for fit in s.estimators]


def test_a_lattice_follows_a_sweep_of_the_true_one():
    found = own_weights(load("rook", "queen", "weights.rows=2,3", "weights.columns=4,6"))
    for W, shape in zip(found, [(2, 4), (2, 6), (3, 4), (3, 6)], strict=True):
        assert np.array_equal(W.to_dense(), weights.lattice(*shape, "queen").to_dense())


@pytest.mark.parametrize("own", ["bishop", "ring", "blocks", "gower", "w1"])
def test_every_option_takes_the_size_of_points_a_file_or_a_ready_w(own, tmp_path):
    np.savetxt(tmp_path / "w.csv", weights.ring(9).to_dense(), delimiter=",")
    for true, n in [
        ({"_choice_": "knn", "n": 16}, 16),
        ({"_choice_": "file", "path": str(tmp_path / "w.csv")}, 9),
        (weights.lattice(2, 7), 14),
    ]:
        (W,) = own_weights(load(true, own))
        assert np.shape(getattr(W, "matrix", W)) == (n, n)


def test_a_swept_choice_and_a_given_side():
    study = load({"_choice_": "ring", "n": 12}, "ring", "estimators.size.weights=ring,blocks")
    assert [W.n for W in own_weights(study)] == [12, 12]
    (W,) = own_weights(load({"_choice_": "ring", "n": 12}, {"_choice_": "rook", "rows": 3}))
    assert np.array_equal(W.to_dense(), weights.lattice(3, 4).to_dense())


def test_a_w_that_had_the_right_size_keeps_its_options():
    assert load("rook", "queen").resized_weights == ()
    assert load("rook", "queen", "weights.rows=3").resized_weights == ("size",)
    (scenario,) = load("knn", "queen").scenarios
    assert scenario.estimators[0].weights.options == {
        "contiguity": "queen",
        "rows": 5,
        "columns": 5,
    }
    (scenario,) = load({"_choice_": "knn", "n": 12}, "delaunay").scenarios
    assert scenario.estimators[0].weights.options["n"] == 25


@pytest.mark.slow
def test_on_polygons_rook_means_shared_edges(tmp_path):
    pytest.importorskip("geopandas")
    rings = [
        [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1], [x, y]]
        for x, y in [(0, 0), (1, 0), (1, 1)]
    ]
    features = [
        {
            "type": "Feature",
            "properties": {},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }
        for ring in rings
    ]
    file = tmp_path / "map.geojson"
    file.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    (W,) = own_weights(load({"_choice_": "file", "path": str(file)}, "rook"))
    assert W.to_dense().tolist() == [[0, 1, 0], [0.5, 0, 0.5], [0, 1, 0]]


@pytest.mark.parametrize(
    ("true", "own", "message"),
    [
        ("rook", {"_choice_": "queen", "rows": 4}, "has 16 units, but the true W has 25"),
        ("rook", {"_choice_": "ring", "n": 9}, "has 9 units"),
        ("rook", np.eye(3), "has 3 units"),
        ({"_choice_": "knn", "n": 13}, "queen", "rows and columns whose product is 13"),
    ],
)
def test_another_size_is_refused(true, own, message):
    with pytest.raises(InputError, match=f"estimators.size.weights: .*{message}"):
        load(true, own)


def test_a_size_matters_only_where_the_estimator_runs():
    own = {"_choice_": "ring", "n": 9}
    study = load("rook", own, "weights.rows=3,4", where={"weights.rows": 3})
    assert [W.n for W in own_weights(study)] == [9]


@pytest.mark.slow
def test_a_w_from_the_defaults_list_takes_the_size_too():
    study = {
        "defaults": [{"weights@estimators.size.weights": "queen"}],
        "dgp": dgp,
        "weights": {"_choice_": "rook", "rows": 3},
        "estimators": {"size": size},
    }
    assert [W.n for W in own_weights(load_study(study))] == [9]
