import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Lasso

from simstudy import InputError
from simstudy.models.star import GroupedPanel, fit_sparse_var
from simstudy.weights import lattice

SAMPLE = GroupedPanel(lattice(2, 3), 120, 2)(np.random.default_rng(0))
Y = SAMPLE.data


def coordinate_descent(lags, response, penalty):
    lasso = Lasso(penalty, fit_intercept=False, tol=1e-12, max_iter=100_000)
    return lasso.fit(lags, response).coef_


@pytest.mark.parametrize("periods", [6, 120])
@pytest.mark.parametrize("penalty", [0.02, 0.3, 50])
@pytest.mark.filterwarnings("ignore:The fitted sparse VAR")
def test_a_given_penalty_matches_coordinate_descent(penalty, periods):
    y = Y[:periods]
    expected = coordinate_descent(y[:-1], y[1:], penalty)
    fit = fit_sparse_var(y, penalty)
    assert_allclose(fit.transition, expected, atol=1e-6)
    assert fit.n_nonzero == np.count_nonzero(expected)


def test_cross_validation_leaves_out_consecutive_blocks():
    fit = fit_sparse_var(Y, folds=4, n_penalties=12)
    lags, response = Y[:-1], Y[1:]
    block = np.repeat(range(4), [30, 30, 30, 29])
    errors = np.empty((12, *response.shape))
    for i, penalty in enumerate(fit.penalties):
        for out in block == np.arange(4)[:, None]:
            A = coordinate_descent(lags[~out], response[~out], penalty)
            errors[i, out] = response[out] - lags[out] @ A.T
    mse = (errors**2).mean(axis=(1, 2))
    assert_allclose(fit.cv_mse, mse, rtol=1e-6)
    assert fit.penalty == fit.penalties[mse.argmin()]
    assert_allclose(fit.transition, coordinate_descent(lags, response, fit.penalty), atol=1e-6)
    assert fit_sparse_var(Y, fit.penalties[0] * 1.001).n_nonzero == 0
    assert fit_sparse_var(Y, fit.penalties[0] * 0.999).n_nonzero == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("error", "ignore:The fitted sparse VAR")
@pytest.mark.parametrize("n_periods", [15, 60])
def test_the_optimality_conditions_hold_on_wide_collinear_panels_with_a_copy(n_periods):
    rng = np.random.default_rng(0)
    y = (rng.normal(size=(n_periods, 1)) + 0.3 * rng.normal(size=(n_periods, 24))).cumsum(axis=0)
    y = np.column_stack([y, y[:, 0]])
    A = fit_sparse_var(y, 0.003).transition
    slope = (y[1:] - y[:-1] @ A.T).T @ y[:-1] / (n_periods - 1) / 0.003
    assert np.abs(slope).max() < 1 + 1e-3
    assert_allclose(slope[A != 0], np.sign(A[A != 0]), atol=1e-3)


def test_the_scale_of_y_changes_nothing():
    assert_allclose(fit_sparse_var(1e-6 * Y).transition, fit_sparse_var(Y).transition, atol=1e-9)


def test_labels_forecasts_and_summary():
    fit = fit_sparse_var(pd.DataFrame(Y, columns=list("abcdef")), 0.1)
    assert_allclose(fit.forecast(), fit.transition @ Y[-1])
    assert_allclose(fit.forecast(SAMPLE.extra)[1], fit.transition @ SAMPLE.extra[0])
    assert_allclose(fit.mse, np.mean((Y[1:] - Y[:-1] @ fit.transition.T) ** 2))
    table = fit.to_frame()
    assert_array_equal(table.iloc[0, :2], ["a", "lag of a"])
    assert len(table) == fit.n_nonzero
    assert f"{fit.n_nonzero} of 36" in fit.summary()


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (Y, {"penalty": 0}, "above 0"),
        (Y[:8], {}, "folds=10 does not suit 8 periods"),
        (Y, {"n_penalties": 1}, "out of range"),
        (np.tile(Y, 51), {}, "at most 300 units"),
    ],
)
def test_bad_input_is_refused(y, options, message):
    with pytest.raises(InputError, match=message):
        fit_sparse_var(y, **options)
