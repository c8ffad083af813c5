import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simstudy import InputError
from simstudy.models.star import FittedPanel, GroupedPanel, fit_fstar
from simstudy.weights import lattice
from tests.models.star import literal

W = lattice(3, 3)
DENSE = W.to_dense()
WITH_ISLAND = np.vstack([np.zeros(9), DENSE[1:]])


def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    ("options", "mixing"),
    [
        ({}, np.eye(9)),
        ({"rho": 0.7}, 0.7 * DENSE),
        ({"rho": 0.157, "variance": 0.09}, 0.3 * 0.157 * DENSE),
        ({"errors": "sar"}, np.eye(9)),
        ({"errors": "sar", "rho": 0.7, "variance": 4}, 2 * np.linalg.inv(np.eye(9) - 0.7 * DENSE)),
    ],
)
def test_the_panel_follows_the_literal_recursion(options, mixing):
    sample = pickle.loads(pickle.dumps(GroupedPanel(W, 50, 2, **options)))(rng())
    phi, psi = np.repeat([0.5, 0.3], [5, 4]), np.repeat([0.3, 0.6], [5, 4])
    y = literal.simulate(phi, psi, DENSE, rng().standard_normal((154, 9)) @ mixing.T)
    assert_allclose(sample.data, y[100:150], atol=1e-12)
    assert_allclose(sample.extra, y[150:], atol=1e-12)
    assert_array_equal(sample.truth["phi"], phi)
    assert_array_equal(sample.truth["psi"], psi)


@pytest.mark.parametrize(
    ("side", "sizes"), [(5, [5] * 5), (5, [5, 4, 4, 4, 4, 4]), (3, [2, 2, 2, 2, 1])]
)
def test_group_sizes_are_the_papers_examples(side, sizes):
    truth = GroupedPanel(lattice(side, side), 10, len(sizes))(rng()).truth
    assert_array_equal(truth["labels"], np.repeat(range(len(sizes)), sizes))
    assert truth["n_groups"] == len(sizes)


def test_groups_may_be_listed_and_an_island_has_no_true_psi():
    dgp = GroupedPanel(WITH_ISLAND, 10, [1, 0, 1] + [0] * 6, phi=[0.1, 0.2], psi=0.4)
    truth = dgp(rng()).truth
    assert_array_equal(truth["phi"][:4], [0.2, 0.1, 0.2, 0.1])
    assert_array_equal(truth["psi"][:2], [np.nan, 0.4])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": 7}, "phi has 6 values for 7 groups"),
        ({"groups": 0}, "from 1 to 9"),
        ({"groups": [0, 1]}, "each unit's group"),
        ({"phi": "high"}, "finite number"),
        ({"phi": 0.6, "psi": -0.6}, "spectral radius of 1.200"),
        ({"phi": 0.7, "psi": 0.3}, "not stationary"),
        ({"rho": 1.0, "errors": "sar"}, r"outside \(-1, 1\)"),
        ({"rho": 1.5}, "from -1 to 1"),
        ({"errors": "SAR"}, "Did you mean 'sar'"),
        ({"variance": 0}, "above 0"),
        ({"T": 2}, "at least 4"),
        ({"T": 10**9}, "limit of"),
        ({"weights": WITH_ISLAND, "rho": 0.7}, "units 0 without noise"),
    ],
)
def test_bad_designs_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        GroupedPanel(**{"weights": W, "T": 50, **options})


@pytest.mark.slow
def test_a_fit_becomes_the_truth():
    fit = fit_fstar(GroupedPanel(W, 500, 3, variance=4)(rng()).data, W)
    sample = FittedPanel(fit.weights, **fit.dgp_options())(rng())
    errors = fit.sigma * rng().standard_normal((604, 9))
    assert_allclose(sample.data, literal.simulate(fit.phi, fit.psi, DENSE, errors)[100:600])
    assert_array_equal(sample.truth["labels"], fit.labels)


def test_whole_periods_of_centred_residuals_are_resampled(tmp_path):
    residuals = rng().normal(3, 1, (5, 9))
    np.savetxt(tmp_path / "residuals.csv", residuals, delimiter=",")
    for source in (residuals.tolist(), str(tmp_path / "residuals.csv")):
        y = FittedPanel(W, 200, phi=0, psi=0, residuals=source)(rng()).data
        assert_allclose(np.unique(y, axis=0), np.unique(residuals - residuals.mean(0), axis=0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"phi": [0.1, 0.2]}, "2 values for W's 9 units"),
        ({"sigma": -1}, "not above 0"),
        ({"residuals": np.ones((9, 20))}, "periods x 9 units"),
        ({"residuals": "absent.csv"}, "absent.csv"),
    ],
)
def test_bad_fitted_values_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        FittedPanel(**{"weights": W, "T": 50, "phi": 0.2, "psi": 0.2, **options})
