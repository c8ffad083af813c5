"""Every fit of every model follows docs/models.md: one panel check, one join, one protocol."""

import json
import pickle
import subprocess
import sys
from functools import cache
from inspect import signature
from pkgutil import resolve_name

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from simstudy import InputError, NotApplicable, Sample, SimstudyWarning
from simstudy.data import read_panel
from simstudy.models import disaggregation, dswm, sdpd, star
from simstudy.weights import Weights, lattice

T, IDS = 80, list("abcdef")
MONTHS = pd.date_range("2000-01-01", periods=T + 3, freq="MS")
W = Weights(lattice(2, 3).matrix, IDS)
DISTANCES = Weights(dswm.uniform_distances(6), IDS)
_rng = np.random.default_rng(2)
_y = sdpd.StationaryDGP(_rng, W, T + 3, lambda0=0.2, lambda1=[0.6, -0.5, 0, -0.4, 0.5, 0.1])(_rng)
ALL_Y, ALL_X = (pd.DataFrame(v, MONTHS, IDS) for v in (_y.data, _rng.normal(size=(T + 3, 6))))
Y, X, LATER_Y, LATER_X = ALL_Y[:T], ALL_X[:T], ALL_Y[T:], ALL_X[T:]

# Each takes a panel and one regressor. Disaggregation sees y only through its totals.
FITS = {
    "sdpd stationary": lambda y, x: sdpd.fit_stationary(y, W),
    "sdpd generalized": lambda y, x: sdpd.fit_generalized(y, W),
    "sdpd qml": lambda y, x: sdpd.fit_qml(y, W, X={"x": x}),
    "sdpd var": lambda y, x: sdpd.fit_var(y),
    "sdpd ar1": lambda y, x: sdpd.fit_ar1(y),
    "star": lambda y, x: star.fit_star(y, W),
    "ustar": lambda y, x: star.fit_ustar(y, W),
    "fstar": lambda y, x: star.fit_fstar(y, W),
    "sparse var": lambda y, x: star.fit_sparse_var(y, penalty=0.01),
    "dswm": lambda y, x: dswm.fit_static(y, DISTANCES, X={"x": x}),
    "disaggregation": lambda y, x: disaggregation.fit(y.sum(axis=1), {"y": y**3, "x": x}, W),
}
FUTURE = {
    "sdpd qml": {"X": {"x": LATER_X}},
    "dswm": {"X": {"x": LATER_X}},
    "disaggregation": {"Z": {"y": LATER_Y**3, "x": LATER_X}},
}
WITHOUT_W = ("sdpd var", "sdpd ar1", "sparse var")
WITHOUT_DGP = ("sdpd var", "sparse var")
every_fit = pytest.mark.parametrize("name", FITS)
pytestmark = pytest.mark.filterwarnings("ignore:rho is not identified")


@cache
def fitted(name):
    return FITS[name](Y, X)


def forecast_later(name, later):
    """Forecast each later period one step ahead, by the model's own method."""
    if name == "dswm":
        return fitted(name).evaluate(later, X={"x": LATER_X})
    if name.startswith("sdpd"):
        return fitted(name).predict(later, **FUTURE.get(name, {}))
    return fitted(name).forecast(later)


@pytest.mark.slow
@every_fit
def test_results_have_a_summary_estimates_and_forecasts(name):
    fit = pickle.loads(pickle.dumps(fitted(name)))
    assert fit.summary().count("\n") >= 1
    table = fit.estimates()
    assert list(table) == ["unit", "parameter", "value", "se"]
    assert set(table["unit"]) <= {"", *IDS} and not table.duplicated(["unit", "parameter"]).any()
    assert table["value"].dtype == table["se"].dtype == float and len(table)
    forecast = fit.forecast(steps=3, **FUTURE.get(name, {}))
    assert list(forecast.index) == [1, 2, 3] and list(forecast.columns) == IDS
    assert np.isfinite(forecast).all(axis=None)
    for steps in (0, 1.5, True):
        with pytest.raises(InputError, match="steps"):
            fit.forecast(steps=steps, **FUTURE.get(name, {}))


@pytest.mark.slow
@every_fit
def test_a_result_becomes_a_dgp_with_or_without_a_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if name in WITHOUT_DGP:
        with pytest.raises(NotApplicable, match="No DGP"):
            fitted(name).to_dgp()
        return

    def draw(node):
        options = json.loads(json.dumps(node, allow_nan=False))
        dgp, rng = resolve_name(options.pop("_target_")), np.random.default_rng(1)
        if "rng" in signature(dgp).parameters:
            options["rng"] = rng
        return dgp(weights=DISTANCES if name == "dswm" else W, **options)(rng)

    inline = draw(fitted(name).to_dgp(errors="resampled"))
    assert isinstance(draw(fitted(name).to_dgp()), Sample) and not list(tmp_path.iterdir())
    from_files = draw(fitted(name).to_dgp(tmp_path, errors="resampled"))
    assert list(tmp_path.iterdir())
    np.testing.assert_equal(inline.truth, from_files.truth)
    if isinstance(inline.data, np.ndarray | tuple):
        np.testing.assert_equal(inline.data[0], from_files.data[0])


@every_fit
@pytest.mark.parametrize(
    "index", [MONTHS, MONTHS.date, MONTHS.strftime("%b %Y"), range(T + 3)], ids=lambda i: str(i[1])
)
def test_shuffled_reversed_and_repeated_rows_are_refused(name, index):
    y, x = Y.set_axis(index[:T]), X.set_axis(index[:T])
    for rows in (np.random.default_rng(1).permutation(T), np.arange(T)[::-1]):
        with pytest.raises(InputError, match="not in order of time"):
            FITS[name](y.iloc[rows], x.iloc[rows])
    with pytest.raises(InputError, match="repeats the periods"):
        FITS[name](y.iloc[[*range(T), T - 1]], x)


@pytest.mark.slow
def test_gaps_that_the_reader_allowed_are_allowed_in_a_fit():
    with_gap = Y.drop(MONTHS[5]).rename_axis("month").reset_index()
    with pytest.warns(SimstudyWarning, match="1 gap in time"):
        y = read_panel(with_gap, allow_gaps=True)
    assert_allclose(star.fit_ustar(y, W).phi, star.fit_ustar(y.to_numpy(), W).phi)


@pytest.mark.slow
@every_fit
def test_a_gap_is_refused_unless_it_is_allowed(name):
    index = MONTHS.delete(40)[:T]
    y, x = Y.set_axis(index), X.set_axis(index)
    with pytest.raises(InputError, match="2003-04-01 is followed by 2003-06-01"):
        FITS[name](y, x)
    y.attrs["allow_gaps"] = True
    assert_frame_equal(FITS[name](y, x).estimates(), fitted(name).estimates())


@pytest.mark.slow
@every_fit
def test_the_order_of_the_units_does_not_matter(name):
    def by_label(fit):
        table = fit.estimates().query("parameter != 'group'")
        return table.set_index(["unit", "parameter"])["value"].sort_index()

    permuted, expected = by_label(FITS[name](Y[list("dafcbe")], X)), by_label(fitted(name))
    assert permuted.index.equals(expected.index)
    assert_allclose(permuted, expected, atol=1e-4)


@every_fit
def test_repeated_and_missing_units_are_refused(name):
    with pytest.raises(InputError, match="repeats the units a"):
        FITS[name](Y.set_axis(list("abcdea"), axis=1), X)
    if name not in WITHOUT_W:
        with pytest.raises(InputError, match="lack W's units f"):
            FITS[name](Y.drop(columns="f"), X.drop(columns="f"))


@pytest.mark.slow
@pytest.mark.parametrize("name", FUTURE)
def test_regressors_are_joined_by_label(name):
    shuffled = X.sample(frac=1, random_state=1)[IDS[::-1]]
    assert_frame_equal(FITS[name](Y, shuffled).estimates(), fitted(name).estimates())
    for x, message in [
        (X.iloc[[*range(T), 5]], "repeats the periods 2000-06-01"),
        (X[[*IDS, "b"]], "repeats the units b"),
        (X[1:], "lacks the periods 2000-01-01"),
        (X.drop(columns="c"), "lacks the units c"),
    ]:
        with pytest.raises(InputError, match=message):
            FITS[name](Y, x)


@pytest.mark.slow
@pytest.mark.parametrize("name", FUTURE)
def test_future_regressors_must_be_in_time_order(name):
    ((argument, tables),) = FUTURE[name].items()
    with pytest.raises(InputError, match="not in order of time"):
        fitted(name).forecast(steps=3, **{argument: {k: x[::-1] for k, x in tables.items()}})


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in FITS if name != "disaggregation"])
def test_new_data_are_checked_and_joined_like_the_panel(name):
    assert_frame_equal(forecast_later(name, LATER_Y[IDS[::-1]]), forecast_later(name, LATER_Y))
    for later, message in [
        (LATER_Y[::-1], "not in order of time"),
        (LATER_Y.iloc[[0, 0, 1]], "repeats the periods"),
        (LATER_Y[1:], "must continue the fitted data, which end at 2006-08-01"),
        (LATER_Y.drop(columns="c"), "lacks the units c"),
        (LATER_Y.assign(g=1.0), "has the units g"),
    ]:
        with pytest.raises(InputError, match=message):
            forecast_later(name, later)


@pytest.mark.slow
def test_arrays_are_fitted_without_pandas_and_modules_load_on_first_use():
    code = """
import sys
import numpy as np
import simstudy

sdpd, star, W = simstudy.models.sdpd, simstudy.models.star, simstudy.weights.lattice(2, 3)
y = np.random.default_rng(1).normal(size=(50, 6))
sdpd.fit_qml(y, W, X=y**2).predict(y, X=y**2)
star.fit_star(y, W).forecast(y)
assert star.estimators.star(y, W) and sdpd.estimators.ar1(y)
assert "pandas" not in sys.modules and not hasattr(star, "nothing")
"""
    subprocess.run([sys.executable, "-c", code], check=True)
