import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import detrend
from sklearn.metrics import adjusted_rand_score

from simstudy import InputError, theme
from simstudy.errors import SimstudyWarning
from simstudy.models.star import GroupedPanel, figures, fit_sparse_var
from simstudy.models.star.application import compare_weights
from simstudy.models.star.matrices import bandwidths, weight_matrices
from simstudy.weights import Weights, delaunay, kernel
from tests.models.star import literal

pytestmark = pytest.mark.slow

IDS = ["$a$", "_b", "c", "d", "e", "f"]
POINTS = np.random.default_rng(0).uniform(0, 50, (6, 2))
PLACES = pd.DataFrame(POINTS, pd.Index(IDS, name="id"), ["x", "y"])
CYCLES = GroupedPanel(kernel(POINTS), 200, 3)(np.random.default_rng(1)).data
Y = pd.DataFrame(CYCLES + np.outer(np.arange(200), np.arange(6)) + 10, columns=IDS)


@pytest.fixture(scope="module")
def comparison():
    return compare_weights(Y, PLACES[::-1], holdout=5)


def by_row(matrix):
    matrix = matrix * (1 - np.eye(len(matrix)))
    return matrix / matrix.sum(axis=1, keepdims=True)


def test_the_eight_matrices_follow_their_definitions():
    x = np.array([0.0, 2.0, 5.0, 10.0])
    d, points = np.abs(x[:, None] - x), np.column_stack([x, np.zeros(4)])
    widths = {"Kmin": 2, "K10p": 1, "K20p": 2, "KMm": 5, "Kmea": 5.5, "Kmax": 10}
    assert bandwidths(points) == pytest.approx({"Mm": 5, **widths})
    chain = np.eye(4, k=1) + np.eye(4, k=-1)
    matrices = weight_matrices(points, borders=chain * [1, 2, 3, 4] + np.eye(4))
    assert list(matrices) == ["BM", "Mm", *widths]
    assert_allclose(matrices["BM"].to_dense(), by_row(chain))
    assert_allclose(matrices["Mm"].to_dense(), by_row(d <= 5))
    for name, h in widths.items():
        assert_allclose(matrices[name].to_dense(), by_row(np.exp(-((d / h) ** 2) / 2)))


def test_borders_are_joined_by_id_and_default_to_delaunay():
    borders = delaunay(PLACES)
    for given in (None, borders.reordered(IDS[::-1])):
        assert_allclose(weight_matrices(PLACES, given)["BM"].to_dense(), borders.to_dense())
    with pytest.raises(InputError, match="borders lacks the units"):
        weight_matrices(PLACES, Weights(borders.matrix, "uvwxyz"))


def test_units_at_one_place_are_named_once():
    with pytest.warns(SimstudyWarning, match="0 = 6") as caught:
        matrices = weight_matrices(np.vstack([POINTS, POINTS[0]]), np.ones((7, 7)))
    assert len(caught) == 1
    assert not matrices["Kmin"].islands


def test_the_in_sample_tables_match_literal_fits(comparison):
    y = detrend(Y.to_numpy(), axis=0)
    matrices = {name: W.to_dense() for name, W in weight_matrices(POINTS).items()}
    fits = {name: literal.fit_fstar(y, W, "paper") for name, W in matrices.items()}
    mse = {name: sum(g[2] for g in groups) / y[1:].size for name, (_, groups) in fits.items()}
    assert_allclose(comparison.weights()["mse_fstar"], list(mse.values()))
    assert comparison.best == min(mse, key=mse.get)
    partitions = [labels for labels, _ in fits.values()]
    assert_allclose(
        comparison.agreement(),
        [[adjusted_rand_score(a, b) for b in partitions] for a in partitions],
    )
    (labels, groups), W = fits[comparison.best], matrices[comparison.best]
    table = comparison.coefficients().set_index("unit").loc[IDS]
    assert_array_equal(table["group"], labels)
    assert_allclose(table["psi_fstar_se"], [groups[g][1][1, 1] ** 0.5 for g in labels])
    for i, row in enumerate(table.itertuples()):
        inside = [W[i, j] for j in range(6) if labels[j] == labels[i] and j != i]
        assert_allclose(row.weight_inside, np.mean(inside or np.nan))
        assert_allclose(row.weight_outside, W[i, labels != labels[i]].mean())
        assert_allclose(row.phi_ustar, literal.ols(*literal.design(y, W, [i]))[0][0])


def test_forecasts_use_nothing_from_the_held_out_periods(comparison):
    slope, level = np.polyfit(np.arange(195), Y[:195], 1)
    y = Y.to_numpy() - level - np.outer(np.arange(200), slope)
    W = weight_matrices(POINTS)["K20p"].to_dense()
    labels, groups = literal.fit_fstar(y[:195], W, "paper")
    phi, psi = np.array([groups[g][0] for g in labels]).T
    fstar, lasso = (
        np.sqrt(np.mean((y[195:] - y[194:-1] @ A.T) ** 2))
        for A in (np.diag(phi) + psi[:, None] * W, fit_sparse_var(y[:195]).transition)
    )
    assert_allclose(comparison.rmse.loc["K20p", "FSTAR"], fstar)
    assert_allclose(comparison.forecasts().loc["K20p", "Sparse VAR"], 100 * (lasso / fstar - 1))
    assert comparison.tables()["forecasts"].shape == (8, 5)
    assert comparison.best in comparison.findings()[0]


def test_explosive_fits_are_reported_in_one_warning():
    y = CYCLES[:40] + 1.2 ** np.arange(40)[:, None]
    with pytest.warns(SimstudyWarning, match="not stationary.*STAR with BM") as caught:
        result = compare_weights(y, POINTS, detrend=False)
    assert len(caught) == 1
    assert "not stationary" in result.findings()[1]


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="holdout=0"):
        compare_weights(Y, PLACES, holdout=0)
    with pytest.raises(InputError, match="straight line in units c"):
        compare_weights(Y.assign(c=0.1 * np.arange(200)), PLACES)


def test_figures_draw_the_tables(comparison):
    curve = figures.plot_weight_distance(comparison).axes[0].lines[-1]
    assert_allclose(curve.get_ydata()[[0, -1]], [1, np.exp(-0.5)])
    image = figures.plot_agreement(comparison).axes[0].images[0]
    assert_allclose(image.get_array(), comparison.agreement())
    bars = figures.plot_forecasts(comparison).axes[0].patches
    assert_allclose([bar.get_height() for bar in bars], comparison.forecasts().T.stack())
    assert_allclose(figures.plot_series(comparison, "c").axes[0].lines[0].get_ydata(), Y["c"])
    figure = figures.plot_coefficients(comparison)
    assert theme.render(figure).startswith(b"\x89PNG")
    assert r"\$a\$" in [label.get_text() for label in figure.axes[0].get_yticklabels()]
