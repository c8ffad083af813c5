"""``simstudy fit`` for the regressions, and the studies that it writes."""

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose

import simstudy
from simstudy import InputError, theme, weights
from simstudy.models import regression
from simstudy.models.regression.family import MODELS
from simstudy.plugins import Catalogue

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::simstudy.SimstudyWarning")]

IDS = [f"u{i:02}" for i in range(25)]
W = weights.Weights(weights.lattice(5, 5).matrix, IDS)
LINKS = pd.DataFrame(weights.lattice(5, 5, normalize="none").to_dense(), IDS, IDS)
_rng = np.random.default_rng(1)
Y, X = regression.RegressionDGP(_rng, W, 6, rho=0.4, effects="twoways")(_rng).data
LONG = pd.DataFrame(
    {"y": Y.ravel(), "a": X[:, :, 0].ravel(), "b": X[:, :, 1].ravel()},
    pd.MultiIndex.from_product([range(2001, 2007), IDS], names=["year", "id"]),
).reset_index()
OPTIONS = {"value": "y", "regressors": ["a", "b"], "weights": LINKS}


@pytest.fixture(autouse=True)
def unrendered(monkeypatch):
    monkeypatch.setattr(
        theme, "render", lambda figure, format="png": b"\x89PNG\r\n\x1a\n" + bytes(16)
    )


def test_each_model_is_declared_with_the_settings_that_it_takes():
    declared = {model.name: model for model in Catalogue().models() if ".regression." in model.fit}
    assert {name: "lagged" in model.settings for name, model in declared.items()} == {
        name: terms.has_theta for name, terms in MODELS.items()
    }


@pytest.mark.parametrize(
    ("model", "n_periods", "options", "in_library"),
    [
        pytest.param("ols", 1, {}, {}, marks=pytest.mark.end_to_end),
        ("sac", 1, {"errors": "resampled"}, {}),
        pytest.param(
            "sem",
            2,
            {"errors": "blocks", "effects": "unit"},
            {"effects": "unit"},
            marks=pytest.mark.end_to_end,
        ),
        (
            "sdm",
            6,
            {"errors": "blocks", "options": {"effects": "twoways", "lagged": ["b"]}},
            {"effects": "twoways", "lagged": [1]},
        ),
    ],
)
def test_the_command_gives_the_librarys_fit_and_a_study_that_refits_it(
    model, n_periods, options, in_library, tmp_path
):
    rows = LONG[: 25 * n_periods].sample(frac=1, random_state=1)
    table = rows.drop(columns="year") if n_periods == 1 else rows
    fitted = simstudy.fit(model, table, tmp_path, **OPTIONS, **options)
    expected = regression.fit(Y[:n_periods], X[:n_periods], W, model, **in_library)
    assert_allclose(fitted.estimates[["value", "se"]], expected.estimates()[["value", "se"]], 1e-7)
    impacts = pd.read_csv(tmp_path / "tables" / "impacts.csv", index_col="regressor")
    assert_allclose(impacts, expected.impacts(), rtol=1e-7)
    study = yaml.safe_load((tmp_path / "study.yaml").read_text())
    assert ("residuals" in study["dgp"]) == ("errors" in options)
    # With errors this small, one replication must give back the slopes.
    overrides = ["replications=1", "dgp.sigma2=1e-12", "cluster=serial", "figures=null"]
    summary = simstudy.run(tmp_path / "study.yaml", *overrides, quiet=True).summary
    means = summary[summary["measure"] == "mean"].set_index("quantity")["value"]
    assert_allclose(means[["beta1", "beta2"]], expected.beta[-2:], rtol=1e-4)


def test_effects_that_disagree_or_lack_periods_are_refused(tmp_path):
    with pytest.raises(InputError, match="--effects unit and --set effects=time disagree"):
        simstudy.fit("sar", LONG, tmp_path, effects="unit", options={"effects": "time"}, **OPTIONS)
    with pytest.raises(InputError, match="needs a panel of 2 or more periods"):
        simstudy.fit("sar", LONG[:25].drop(columns="year"), tmp_path, effects="unit", **OPTIONS)
