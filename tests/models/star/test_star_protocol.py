"""Forecasts of several steps, the table of estimates and the way back to a DGP."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simstudy.errors import InputError, SimstudyWarning
from simstudy.models import star
from simstudy.weights import Weights, lattice

IDS = list("abcdef")
W = Weights(lattice(2, 3).matrix, IDS)
Y = star.GroupedPanel(W, T=200, groups=3)(np.random.default_rng(1)).data


@pytest.mark.slow
@pytest.mark.parametrize("side", [3, 11], ids=["dense", "sparse"])
@pytest.mark.parametrize("method", [star.fit_star, star.fit_ustar, star.fit_fstar])
def test_forecasts_follow_the_literal_recursion(method, side):
    weights = lattice(side, side)
    y = star.GroupedPanel(weights, T=300, groups=2)(np.random.default_rng(1)).data
    fit, w, path = method(y, weights), weights.to_dense(), [y[-1]]
    for _ in range(4):
        last = path[-1]
        path.append([fit.phi[i] * last[i] + fit.psi[i] * (w[i] @ last) for i in range(len(w))])
    assert_allclose(fit.forecast(steps=4), path[1:])
    assert_array_equal(fit.forecast(steps=1), [fit.forecast()])


def test_the_sparse_var_forecasts_by_powers_of_its_matrix():
    fit = star.fit_sparse_var(Y, penalty=0.05)
    powers = [np.linalg.matrix_power(fit.transition, k) @ Y[-1] for k in (1, 2, 3)]
    assert_allclose(fit.forecast(steps=3), powers)
    table = fit.estimates().set_index(["unit", "parameter"])
    assert table.loc[("1", "lag of 0"), "value"] == fit.transition[1, 0]


@pytest.mark.slow
def test_steps_and_later_data_are_not_confused():
    fit = star.fit_star(Y, W)
    with pytest.raises(InputError, match=r"Write forecast\(steps=3\)"):
        fit.forecast(3)
    with pytest.raises(InputError, match="Leave one out"):
        fit.forecast(Y[:2], steps=2)


@pytest.mark.slow
def test_the_dgp_has_the_fit_as_its_truth_in_any_order_of_w():
    frame = pd.DataFrame(Y, columns=IDS)[list("dafcbe")]
    fit = star.fit_ustar(frame, W)
    node = fit.to_dgp(errors="resampled")
    assert node.pop("_target_") == "simstudy.models.star.FittedPanel"
    sample = star.FittedPanel(W, **node)(np.random.default_rng(1))
    assert_array_equal(sample.truth["phi"], fit.phi[IDS])
    assert_array_equal(sample.truth["psi"], fit.psi[IDS])
    error = sample.data[1] - star.fit_ustar(Y, W).transition @ sample.data[0]
    pool = (fit.residuals - fit.residuals.mean())[IDS].to_numpy()
    assert np.abs(pool - error).max(axis=1).min() < 1e-9


@pytest.mark.slow
def test_an_explosive_fit_makes_no_dgp():
    with pytest.warns(SimstudyWarning, match="not stationary"):
        fit = star.fit_star(Y + 1.05 ** np.arange(200)[:, None] * np.arange(1, 7), W)
    with pytest.raises(InputError, match="explosive"):
        fit.to_dgp()


def test_a_dgp_joins_series_and_tables_to_w_by_id():
    def draw(dgp, **options):
        return dgp(W, 20, **options)(np.random.default_rng(1)).data

    phi, groups = pd.Series(np.linspace(0.1, 0.6, 6), IDS), pd.Series([0, 0, 0, 1, 1, 2], IDS)
    residuals = pd.DataFrame(Y, columns=IDS)
    assert_allclose(
        draw(star.FittedPanel, phi=phi[::-1], psi=0.1, residuals=residuals[IDS[::-1]]),
        draw(star.FittedPanel, phi=phi.tolist(), psi=0.1, residuals=Y),
    )
    assert_array_equal(
        draw(star.GroupedPanel, groups=groups[::-1]), draw(star.GroupedPanel, groups=list(groups))
    )
