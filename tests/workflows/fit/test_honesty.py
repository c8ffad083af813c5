"""What `fit` says of its study's errors, of forecasts, and of a disaggregation's rivals."""

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose

import simstudy
from simstudy.cli import main
from simstudy.errors import SimstudyWarning
from simstudy.models import disaggregation, star
from simstudy.workflows.fit import fit

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("unrendered")]


def read_study(folder):
    return yaml.safe_load((folder / "study.yaml").read_text())


def test_the_terminal_warns_of_dependence_and_the_remedy_ends_the_warning(shared, tmp_path, capsys):
    folder = shared / "data/us_produc"
    words = ["fit", "sdpd_qml", str(folder / "Produc.csv"), "--weights", str(folder / "usaww.csv")]
    words += ["--value", "log(gsp)", "--regressors", "log(emp)", "--out", str(tmp_path)]
    assert main(words) == 0
    warning = capsys.readouterr().out.splitlines()[-1]
    for text in ("cross-sectional dependence", "--errors resampled", "--effects twoways"):
        assert text in warning and text in read_study(tmp_path)["description"]
    assert "--errors resampled" in (tmp_path / "report.html").read_text()
    names = set(pd.read_csv(tmp_path / "diagnostics.csv")["diagnostic"])
    assert {"pesaran_cd", "moran", "unequal_variances", "serial_correlation_p_value"} <= names

    assert main([*words, "--errors", "blocks", "--effects", "twoways"]) == 0
    assert "Warning" not in capsys.readouterr().out
    dgp = read_study(tmp_path)["dgp"]
    assert dgp["errors"] == "resampled" and dgp["block_length"] > 1 and dgp["time_effects"]


def test_what_the_study_keeps_raises_no_warning(W, tmp_path):
    y = star.FittedPanel(W, 80, 0.3, 0.2, np.linspace(1, 5, W.n))(np.random.default_rng(1)).data
    fitted = fit("star", pd.DataFrame(y, range(1901, 1981), W.ids), tmp_path, weights=W)
    verdicts = pd.read_csv(tmp_path / "residual_tests.csv").set_index("test")["verdict"]
    assert verdicts["unequal_variances"] == "found, and kept in the study"
    assert not fitted.study_warning


def test_a_horizon_gives_a_path_whose_levels_add_up_the_differences(wide, W, tmp_path):
    levels = np.exp((wide["y"] / 100 + 0.02).cumsum())
    options = {"log": True, "scale": 100, "difference": True, "demean": True}
    result = fit("ustar", levels, tmp_path, weights=W, holdout=2, horizon=3, **options).result
    growth = 100 * np.log(levels).diff().to_numpy()[1:-2]
    A, mean = result.transition, growth.mean(axis=0)
    powers = [np.linalg.matrix_power(A, h) for h in range(4)]
    path = np.array([power @ (growth[-1] - mean) for power in powers[1:]])
    residuals = np.asarray(result.residuals)
    covariance = residuals.T @ residuals / (len(residuals) - 2)
    sums = np.cumsum(powers[:3], axis=0)
    sd = np.sqrt(np.cumsum([np.diag(B @ covariance @ B.T) for B in sums], axis=0))
    start, total = levels.to_numpy()[-3], np.cumsum(path + mean, axis=0)
    table = pd.read_csv(tmp_path / "forecasts.csv")
    assert table["period"].unique().tolist() == [2019, 2020, 2021]
    for column, values in [
        ("forecast", path),
        ("original_actual", np.vstack([levels[-2:], np.full(W.n, np.nan)])),
        ("original_forecast", start * np.exp(total / 100)),
        ("original_upper", start * np.exp((total + 1.959964 * sd) / 100)),
    ]:
        assert_allclose(table[column], values.ravel())
    study = read_study(tmp_path)
    assert study["dgp"]["horizon"] == study["estimators"]["ustar"]["horizon"] == 3
    assert study["metrics"]["ahead_3_coverage"]["estimand"] == "ahead_3"


def test_a_known_level_grown_with_employment_beats_a_model_that_goes_negative(shared, tmp_path):
    data, weights = shared / "data/us_produc/Produc.csv", shared / "data/us_produc/usaww.csv"
    options = {"value": "gsp", "regressors": ["emp", "pc"], "anchors": "1970"}
    fitted = fit("disaggregation", data, tmp_path, weights=weights, **options)
    errors = pd.read_csv(tmp_path / "tables/errors.csv").set_index("method")["rmse"].round()
    assert errors[["the model", "the level of 1970 grown with emp"]].tolist() == [6935, 4999]
    assert fitted.findings[0].startswith("Simple shares win")
    assert any("negative" in note and "VERMONT" in note for note in fitted.notes)

    gsp, emp, pc = (simstudy.data.read_panel(data, name) for name in ("gsp", "emp", "pc"))
    anchors = [(1970, unit, value) for unit, value in gsp.loc[1970].items()]
    Z, W = {"intercept": 1, "emp": emp, "pc": pc}, simstudy.weights.read(weights)
    with pytest.warns(SimstudyWarning, match="negative values in 7 cells, for the units VERMONT"):
        disaggregation.fit(gsp.sum(axis=1), Z, W, anchors)
