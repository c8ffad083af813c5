import shutil

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import theme
from simstudy.models import disaggregation, dswm, sdpd, star
from simstudy.models.star.clustering import METHODS
from simstudy.plugins import Catalogue
from simstudy.weights import distances
from simstudy.workflows.fit import fit

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("unrendered"),
    pytest.mark.filterwarnings("ignore::simstudy.errors.SimstudyWarning"),
]


def disaggregated(y, x, W):
    anchors = [(1961, unit, value) for unit, value in y.loc[1961].items()]
    return disaggregation.fit(y.sum(axis=1), {"intercept": 1, "x": x}, W, anchors)


# Model -> the options of `fit`, the same fit by the library, and an estimand of its study.
CASES = {
    "sdpd": ({}, lambda y, x, W: sdpd.fit_stationary(y, W), "lambda0"),
    "sdpd_generalized": (
        {"errors": "resampled"},
        lambda y, x, W: sdpd.fit_generalized(y, W),
        "lambda2",
    ),
    "sdpd_qml": ({"regressors": "x"}, lambda y, x, W: sdpd.fit_qml(y, W, X={"x": x}), "lambda0"),
    "star": ({}, lambda y, x, W: star.fit_star(y, W), "psi"),
    "ustar": ({"errors": "resampled"}, lambda y, x, W: star.fit_ustar(y, W), "phi"),
    "fstar": ({"options": {"method": "ward"}}, lambda y, x, W: star.fit_fstar(y, W, "ward"), "phi"),
    "dswm": (
        {"regressors": "x", "errors": "resampled", "neighbours": None},
        lambda y, x, W: dswm.fit(y, distances(W), X={"x": x}),
        "rho",
    ),
    "disaggregation": ({"regressors": "x", "anchors": "1961"}, disaggregated, "rho"),
}


def test_every_bundled_model_has_a_case():
    ours = [model for model in Catalogue().models() if model.fit.startswith("simstudy.")]
    # The regression models have no dynamics, and are tested with their package.
    assert {model.name for model in ours if ".regression." not in model.fit} == set(CASES)


def test_fstar_declares_the_methods_that_its_library_has():
    (fstar,) = (model for model in Catalogue().models() if model.name == "fstar")
    assert fstar.settings["method"] == tuple(METHODS)


@pytest.mark.parametrize("model", CASES)
def test_a_gap_in_time_is_refused_unless_it_is_allowed(model, long, wide, places, W, tmp_path):
    options, by_library, estimand = CASES[model]
    options = {"value": "y", "weights": places, "neighbours": "knn,k=2", **options}
    gapped = long.assign(year=long["year"].where(long["year"] < 1990, long["year"] + 5))
    with pytest.raises(simstudy.InputError, match="--allow-gaps"):
        fit(model, gapped, tmp_path, **options)
    fitted = fit(model, gapped, tmp_path, allow_gaps=True, **options)
    ours, expected = (
        np.sort(table.loc[table["parameter"] == estimand, "value"])
        for table in (fitted.estimates, by_library(wide["y"], wide["x"], W).estimates())
    )
    np.testing.assert_allclose(ours, expected, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("model", CASES)
@pytest.mark.end_to_end
def test_fit_matches_the_library_and_is_the_truth_of_its_study(
    model, long, wide, places, W, tmp_path
):
    options, by_library, estimand = CASES[model]
    long.to_csv(tmp_path / "panel.csv", index=False)
    places.iloc[[3, 7, 0, 5, 1, 6, 2, 4]].to_csv(tmp_path / "places.csv")
    options = {"weights": tmp_path / "places.csv", "neighbours": "knn,k=2", **options}
    fitted = fit(model, tmp_path / "panel.csv", tmp_path / "fit", value="y", **options)

    expected = by_library(wide["y"], wide["x"], W).estimates().query("parameter != 'group'")
    written = pd.read_csv(
        tmp_path / "fit/estimates.csv", dtype={"unit": str}, keep_default_na=False
    )
    assert list(written) == ["unit", "parameter", "value", "se"]
    written["unit"] = written["unit"].replace("'=2+2", "=2+2")
    both = expected.merge(written, on=["unit", "parameter"])
    assert len(both) == len(expected)
    np.testing.assert_allclose(both["value_y"], both["value_x"], rtol=1e-3, atol=1e-4)
    report = (tmp_path / "fit/report.html").read_text()
    assert "&lt;b&gt;x" in report and "<b>x" not in report
    assert (tmp_path / "fit/figures/map.png").exists()

    shutil.move(tmp_path / "fit", tmp_path / "moved")
    results = simstudy.run(
        tmp_path / "moved/study.yaml", "replications=3", "cluster=serial", quiet=True
    )
    rows = results.replications.query("quantity == @estimand and replication == 0")
    truth = fitted.estimates.query("parameter == @estimand")["value"]
    np.testing.assert_allclose(rows["truth"], truth)
    measures = results.summary.query("quantity == @estimand")["measure"]
    assert {"bias", "coverage"} <= set(measures)
    tables = (tmp_path / "moved/simulation/tables").glob("*.txt")
    assert "coverage" in "".join(path.read_text() for path in tables).lower()


def test_an_explosive_fit_says_so_and_writes_no_study(wide, W, tmp_path):
    fit("star", wide["y"], tmp_path, weights=W)
    growing = wide["y"] + 1.2 ** np.arange(60)[:, None]
    fitted = fit("star", growing, tmp_path, weights=W)
    assert "explosive" in fitted.no_study and not (tmp_path / "study.yaml").exists()
    assert "explosive" in (tmp_path / "report.html").read_text()
    assert any("mean zero" in note or "not stationary" in note for note in fitted.notes)


def test_a_common_shock_calls_for_resampled_errors(wide, W, tmp_path):
    fitted = fit("star", wide["y"].add(3 * wide["x"].iloc[:, 0], axis=0), tmp_path, weights=W)
    mean = np.corrcoef(fitted.result.residuals.T)[np.triu_indices(W.n, 1)].mean()
    assert f"mean correlation of {mean:.2f}" in fitted.notes[-1]


def test_forecasts_undo_the_transforms_and_never_see_the_hold_out(wide, W, tmp_path):
    levels = np.exp((wide["y"] / 100 + 0.02).cumsum())
    options = {"log": True, "scale": 100, "difference": True, "detrend": True, "holdout": 3}
    fitted = fit("ustar", levels, tmp_path, weights=W, **options)
    growth = 100 * np.log(levels).diff().to_numpy()[1:]
    slope, constant = np.polyfit(np.arange(56), growth[:56], 1)
    trend = constant + slope * np.arange(59)[:, None]
    expected = star.fit_ustar((growth - trend)[:56], W)
    np.testing.assert_allclose(fitted.result.phi, expected.phi)
    step = (growth - trend)[55:58] @ expected.transition.T + trend[56:]
    table = pd.read_csv(tmp_path / "forecasts.csv")
    assert table["period"].unique().tolist() == [2018, 2019, 2020]
    for column, values in [
        ("original_actual", levels[-3:]),
        ("original_forecast", levels[-4:-1] * np.exp(step / 100)),
        ("original_upper", levels[-4:-1] * np.exp((step + 1.959964 * expected.sigma) / 100)),
    ]:
        np.testing.assert_allclose(table[column], values.to_numpy().ravel())


def test_partly_known_values_are_anchors_and_totals_are_joined_by_period(long, wide, W, tmp_path):
    totals = wide["y"].sum(axis=1).rename("all")[::-1].to_frame()
    partial = long.assign(y=long["y"].where((long["id"] == "NA") & (long["year"] < 1970)))
    fit("disaggregation", partial, tmp_path, value="y", regressors="x", weights=W, totals=totals)
    cells = pd.read_csv(tmp_path / "values.csv")
    np.testing.assert_allclose(
        cells.groupby("period")["value"].sum(), totals["all"][::-1], atol=1e-9
    )
    known = cells.query("known")["value"]
    np.testing.assert_allclose(known, wide["y"].loc[:1969, "NA"], atol=1e-9)


def test_the_best_of_eight_matrices_has_the_least_mse(wide, places, tmp_path):
    fitted = fit("fstar", wide["y"], tmp_path, weights=places, neighbours="best", detrend=True)
    table = pd.read_csv(tmp_path / "tables/weights.csv")
    assert len(table) == 8 and fitted.result.mse == pytest.approx(table["mse_fstar"].min())


@pytest.mark.parametrize("model", ["sdpd_qml", "star"])
def test_the_coefficients_are_drawn_at_the_level_asked_for(
    model, long, places, tmp_path, monkeypatch
):
    drawn, render = [], theme.render
    monkeypatch.setattr(theme, "render", lambda figure, *a: drawn.append(figure) or render(figure))
    long.to_csv(tmp_path / "panel.csv", index=False)
    places.to_csv(tmp_path / "places.csv")
    options = {"weights": tmp_path / "places.csv", "neighbours": "knn,k=2", "level": 0.5}
    fitted = fit(model, tmp_path / "panel.csv", tmp_path / "fit", value="y", **options)

    (figure,) = {f for f in drawn if "estimates and 50% intervals" in f.get_suptitle()}
    (low, _), (high, _) = figure.axes[0].containers[0].lines[2][0].get_segments()[0]
    row = fitted.estimates.loc[(fitted.estimates["value"] - (low + high) / 2).abs().idxmin()]
    assert (high - low) / 2 == pytest.approx(0.6744898 * row["se"])  # the Normal's upper quartile
