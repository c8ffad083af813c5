import numpy as np
import pytest
from numpy.testing import assert_allclose

from simstudy.errors import InputError
from simstudy.models.disaggregation import simulate
from simstudy.models.disaggregation.dgp import FittedModel, PaperDesign, square_lattice
from tests.models.disaggregation.cases import ANCHORS, QUEEN, N, T, draw, quiet_fit


def test_simulate_is_the_plain_recursion():
    _, Z, _ = draw(periods=13)
    y = simulate(np.random.default_rng(1), Z, QUEEN, -0.5, -0.7, [1.0, 3.0], 0.3)
    u = 0.3 * np.random.default_rng(1).standard_normal((13, N))
    u[0] /= np.sqrt(1 - 0.7**2)
    for t in range(1, 13):
        u[t] += -0.7 * u[t - 1]
    assert_allclose(y, -0.5 * y @ QUEEN.T + Z @ [1.0, 3.0] + u)


def test_the_lattice_is_that_of_figure_1():
    row = square_lattice(16).to_dense()[5]
    assert list(np.flatnonzero(row) + 1) == [1, 2, 3, 5, 7, 9, 10, 11]
    assert_allclose(row[row > 0], 1 / 8)
    with pytest.raises(InputError, match="square"):
        square_lattice(12)


@pytest.mark.parametrize(
    ("anchors", "n_periods", "n_units", "count"),
    [("first_period", 1, 9, 9), ("first_unit", 12, 1, 12), ("random", 12, 9, 108)],
)
def test_the_design_reveals_true_cells(anchors, n_periods, n_units, count):
    design = PaperDesign(square_lattice(9), T=12, anchors=anchors, n_anchors=108)
    sample = design(np.random.default_rng(0))
    periods, units = sample.data.anchors[:, :2].astype(int).T
    assert (len(set(periods)), len(set(units)), len(periods)) == (n_periods, n_units, count)
    assert_allclose(sample.data.anchors[:, 2], sample.truth["values"][periods, units])
    assert_allclose(sample.data.totals, sample.truth["values"].sum(axis=1))


@pytest.mark.parametrize("option", [{"rho": 1.0}, {"phi": -1}, {"sigma": 0}, {"T": 0}])
def test_the_design_refuses_impossible_values(option):
    with pytest.raises(InputError, match=f"{next(iter(option))} =|period"):
        PaperDesign(square_lattice(9), **option)


@pytest.mark.slow
def test_a_fit_becomes_the_truth_with_resampled_errors(tmp_path):
    y, Z, known = draw(cells=ANCHORS["whole_and_scattered"])
    result = quiet_fit(y.sum(axis=1), Z, QUEEN, known)
    np.savetxt(tmp_path / "Z.csv", result.regressors.reshape(T * N, 2), delimiter=",")
    options = result.simulation_options() | {"regressors": str(tmp_path / "Z.csv")}
    sample = FittedModel(QUEEN, **options, residuals=[3.0, 7.0])(np.random.default_rng(0))
    cells = sample.truth["values"]
    u = cells - result.rho * cells @ QUEEN.T - Z @ result.beta
    assert_allclose(np.abs(u[1:] - result.phi * u[:-1]), result.sigma2**0.5)
    assert sample.truth["beta1"] == result.beta[1]
    assert {(t, i) for t, i, _ in sample.data.anchors} == set(ANCHORS["whole_and_scattered"])
    for change, message in [
        ({"anchors": [[T, 0]]}, "counted from 0"),
        ({"beta": [1.0]}, "regressors have shape"),
        ({"regressors": str(tmp_path / "absent.csv")}, "cannot read"),
        ({"residuals": [1.0, 1.0]}, "not all equal"),
    ]:
        with pytest.raises(InputError, match=message):
            FittedModel(QUEEN, **options | change)
