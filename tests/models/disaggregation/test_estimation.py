import doctest
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from simstudy.errors import InputError, SimstudyWarning
from simstudy.models.disaggregation import anchors, estimation, fit, shares
from simstudy.weights import Weights, lattice
from tests.models.disaggregation.cases import ANCHORS, QUEEN, N, T, draw, frame, quiet_fit

Y, Z, _ = draw()
TOTALS = Y.sum(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("module", [estimation, shares])
def test_examples(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted and not outcome.failed


@pytest.mark.slow
@given(
    cells=st.sets(st.tuples(st.integers(0, 3), st.integers(0, N - 1)), max_size=24),
    seed=st.integers(0, 999),
    in_likelihood=st.booleans(),
)
def test_cells_add_up_and_meet_the_anchors(cells, seed, in_likelihood):
    y, regressors, known = draw(cells=cells, seed=seed, slope=seed % 7)
    result = quiet_fit(y.sum(axis=1), regressors, QUEEN, known, in_likelihood)
    assert_allclose(result.values.sum(axis=1), y.sum(axis=1), rtol=1e-11, atol=1e-11)
    for t, i, value in known:
        assert result.values[t, i] == pytest.approx(value, abs=1e-10)
        assert result.se[t, i] == 0


@pytest.mark.slow
def test_every_cell_may_be_an_anchor():
    result = fit(TOTALS, Z, QUEEN, [(t, i, Y[t, i]) for t in range(T) for i in range(N)])
    assert_allclose(result.bands().lower, Y)
    assert result.rho == pytest.approx(0.4, abs=3 * result.parameter_se["rho"])


@pytest.mark.slow
@pytest.mark.parametrize("cells", ["none", "scattered", "whole_periods"])
def test_units_of_measurement_change_nothing(cells):
    y, regressors, known = draw(cells=ANCHORS[cells])
    plain = quiet_fit(y.sum(axis=1), regressors, QUEEN, known)
    scaled_anchors = [(t, i, 1e12 * value) for t, i, value in known]
    scaled = quiet_fit(1e12 * y.sum(axis=1), regressors * [1e-6, 1e9], 8 * QUEEN, scaled_anchors)
    assert 8 * scaled.rho == pytest.approx(plain.rho, abs=1e-6)
    assert_allclose(scaled.values, 1e12 * plain.values, rtol=1e-5)
    assert_allclose(scaled.bands().se, 1e12 * plain.bands().se, rtol=1e-4)


@pytest.mark.slow
def test_a_binary_w_is_searched_only_where_it_is_invertible():
    binary = (QUEEN > 0) * 1.0
    reach = quiet_fit(TOTALS, Z, binary).profile()["rho"].abs().max()
    assert reach == pytest.approx(0.99 / np.linalg.eigvalsh(binary)[-1])


@pytest.mark.slow
def test_nearly_noiseless_data_give_the_truth():
    y, regressors, _ = draw(sigma=1e-5, slope=100.0, rho=0.75)
    result = fit(y.sum(axis=1), regressors, QUEEN)
    assert result.rho == pytest.approx(0.75, abs=1e-5)
    assert_allclose(result.bands().center, y, atol=1e-2)


@pytest.mark.slow
def test_labelled_inputs_are_joined_by_label():
    truth, jobs = frame(Y), frame(Z[:, :, 1])
    plain = quiet_fit(TOTALS, Z, QUEEN, [(3, 1, Y[3, 1])])
    W = Weights(QUEEN, truth.columns).reordered("abcdef")
    long = pd.DataFrame({"one": 1.0, "jobs": jobs.stack()})
    for regressors, known in (
        ({"one": 1, "jobs": jobs.iloc[::-1, [2, 0, 1, 5, 4, 3]]}, [("2003", "e", Y[3, 1])]),
        (long, pd.DataFrame({"value": [Y[3, 1]], "unit": ["e"], "period": [2003]})),
    ):
        result = quiet_fit(truth.sum(axis=1), regressors, W, known)
        assert_allclose(result.values[truth.columns], plain.values, rtol=1e-6)
        assert list(result.to_frame()["parameter"]) == ["rho", "phi", "sigma2", "one", "jobs"]
    cell = result.cells().set_index(["period", "unit"]).loc[2003, "e"]
    assert cell["known"] and cell["lower"] == pytest.approx(Y[3, 1])


@pytest.mark.slow
def test_anchors_may_name_dates_or_the_ids_of_w():
    totals = pd.Series(TOTALS, pd.date_range("2020-01-01", periods=T, freq="MS"))
    result = quiet_fit(totals, Z, Weights(QUEEN, "fedcba"), [("2020-03-01", "d", 5.0)])
    assert result.values.loc["2020-03-01", "d"] == pytest.approx(5.0)


@pytest.mark.slow
def test_anchors_may_name_a_year_and_a_half_year():
    totals = pd.Series(TOTALS, pd.MultiIndex.from_product([range(2000, 2005), [1, 2]]))
    result = quiet_fit(totals, Z, QUEEN, [(totals.index[3], 0, 5.0), ((2002, 1), 0, 6.0)])
    assert_allclose(result.values.iloc[3:5, 0], [5.0, 6.0])


def test_a_number_that_is_both_an_id_and_another_position_is_refused():
    with pytest.raises(InputError, match="unit 2 could be"):
        fit(TOTALS, Z, Weights(QUEEN, range(1, N + 1)), [(0, 2, 5.0)])


@pytest.mark.slow
def test_a_result_survives_pickling_and_edits_to_its_inputs():
    totals, regressors = TOTALS.copy(), Z.copy()
    result = quiet_fit(totals, regressors, QUEEN)
    totals[:], regressors[:] = 0, 0
    assert_allclose(pickle.loads(pickle.dumps(result)).se, quiet_fit(TOTALS, Z, QUEEN).se)


@pytest.mark.slow
def test_equal_column_sums_leave_rho_at_zero_with_a_warning():
    with pytest.warns(SimstudyWarning, match="is flat"):
        result = fit(TOTALS, Z, lattice(2, 3, torus=True))
    assert result.rho == 0 and np.isnan(result.parameter_se["rho"])
    assert "not identified" in result.summary()


@pytest.mark.slow
def test_a_peak_on_the_bound_is_a_warning():
    y, regressors, _ = draw(rho=-1.3 / 1.31, slope=500.0, sigma=0.01)
    with pytest.warns(SimstudyWarning, match="likelihood peaks on the bound"):
        result = fit(y.sum(axis=1), regressors, QUEEN)
    assert result.rho == -0.99


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_an_identified_rho_is_no_warning():
    y, regressors, _ = draw(slope=50.0)
    assert fit(y.sum(axis=1), regressors, QUEEN).warnings == ()


@pytest.mark.slow
def test_anchors_identify_a_regressor_that_the_totals_cannot():
    regressors = np.dstack([Z, np.tile(np.arange(N), (T, 1))])
    with pytest.raises(InputError, match="beta0, beta2 are collinear"):
        fit(TOTALS, regressors, QUEEN)
    result = fit(TOTALS, regressors, QUEEN, [(0, i, Y[0, i]) for i in range(N)])
    assert result.beta[2] == pytest.approx(0, abs=3 * result.parameter_se["beta"][2])


@pytest.mark.slow
def test_shares_and_an_intercept_are_collinear_only_at_rho_zero():
    regressors = Z.copy()
    regressors[:, :, 1] /= regressors[:, :, 1].sum(axis=1, keepdims=True)
    assert np.isfinite(quiet_fit(TOTALS, regressors, QUEEN).bands().se).all()


def with_gap(cells):
    cells = cells.copy()
    cells.flat[3] = np.nan
    return cells


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"anchors": [(1, 2, 3.0), (1, 2, 4.0)]}, r"each other: \(1, 2\) is both 3 and 4"),
        ({"anchors": [(4, i, 1.0) for i in range(N)]}, "in period 4 they add up to 6, not"),
        ({"anchors": [(T, 0, 1.0)]}, "period 10, which the data lack"),
        ({"anchors": [(0, -1, 1.0)]}, "unit -1, which the data lack"),
        ({"anchors": [(0.5, 1, 1.0)]}, "period 0.5"),
        ({"anchors": [(0, 1, np.nan)]}, "Leave out unknown cells"),
        ({"anchors": (0, 1, 2.0)}, "list of such triples"),
        ({"Z": np.dstack([Z, 2 * Z[:, :, 1]])}, "beta1, beta2 are collinear"),
        ({"Z": np.dstack([Z, 0 * Y])}, "beta2 adds up to zero"),
        ({"Z": Z[:3], "totals": TOTALS[:3]}, "Too few periods.*at least 4"),
        ({"Z": Z[:, :, 1]}, "periods x units x regressors"),
        ({"Z": Z[1:]}, "10 totals, and Z has 9 periods"),
        ({"Z": with_gap(Z)}, r"beta1 at \(0, 1\)"),
        ({"Z": {"one": 1}}, "periods x units table"),
        ({"Z": frame(Y)}, r"\(period, unit\) index"),
        ({"Z": {"a": frame(Y), "b": frame(Y).drop(columns="c")}}, "'b'. lacks the units c"),
        ({"Z": (Y / Y.sum(axis=1, keepdims=True) * TOTALS[:, None])[..., None]}, "exactly"),
        ({"totals": with_gap(TOTALS)}, "missing or infinite in periods 3"),
        ({"totals": Y}, "one number per period"),
        ({"totals": ["a"] * T}, "only numbers"),
        ({"totals": frame(Y).sum(axis=1).iloc[[1, 0, *range(2, T)]]}, "not in order"),
        ({"totals": pd.Series(TOTALS, [*range(T - 1), T])}, "8 is followed by 10"),
        ({"W": np.eye(4)}, "W has 4 units"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        fit(**{"totals": TOTALS, "Z": Z, "W": QUEEN} | change)


def test_limits_on_anchors(monkeypatch):
    known = [(t, i, Y[t, i]) for t, i in ANCHORS["scattered"]]
    monkeypatch.setattr(estimation, "MAX_FILTER_WORK", 10)
    with pytest.raises(InputError, match="anchors_in_likelihood=False"):
        fit(TOTALS, Z, QUEEN, known)
    monkeypatch.setattr(anchors, "MAX_ANCHORS", 4)
    with pytest.raises(InputError, match="5 anchors, and the limit is 4"):
        fit(TOTALS, Z, QUEEN, known)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"level": 95}, {"method": "average"}])
def test_bad_band_options(options):
    with pytest.raises(InputError, match="0.95|'averaged'"):
        quiet_fit(TOTALS, Z, QUEEN).bands(**options)
