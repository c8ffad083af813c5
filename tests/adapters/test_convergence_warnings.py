"""In a run, a library's warning tells that a fit without a flag has not converged."""

import numpy as np
import pandas as pd
import pytest

import simstudy


def draw(rng):
    x = rng.normal(size=60)
    table = pd.DataFrame({"x": x, "time": rng.exponential(np.exp(-x)), "event": 1})
    return simstudy.Sample(table, truth={"x": 1.0})


def fit_statsmodels(data):
    from statsmodels.duration.hazard_regression import PHReg

    model = PHReg(data["time"], data[["x"]])
    return {"before": model.fit(), "early": model.fit(maxiter=1), "again": model.fit()}


def fit_lifelines(data):
    from lifelines import CoxPHFitter, CoxTimeVaryingFitter

    short = {"fit_options": {"max_steps": 2}}
    spells = data.assign(start=0.0, stop=data["time"]).drop(columns="time")
    varying = CoxTimeVaryingFitter()
    return {
        "early": CoxPHFitter().fit(data, "time", "event", **short),
        "again": CoxPHFitter().fit(data, "time", "event"),
        "varying_early": simstudy.tidy(varying.fit(spells, "event", **short)),
        "varying_again": varying.fit(spells, "event"),
    }


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "estimator",
    [
        pytest.param(fit_statsmodels, marks=pytest.mark.needs_library("statsmodels")),
        pytest.param(fit_lifelines, marks=pytest.mark.needs_library("lifelines")),
    ],
)
@pytest.mark.parametrize("is_step", [False, True])
def test_only_the_fit_that_was_warned_of_fails(tmp_path, estimator, is_step):
    study = {"dgp": draw, "estimators": {"cox": estimator}, "replications": 2, "figures": {}}
    if is_step:
        study |= {"steps": {"fits": estimator}, "estimators": {"cox": lambda data, fits: fits}}
    rows = simstudy.run(study, "cluster=serial", f"out={tmp_path}", quiet=True).replications
    expected = np.where(rows["estimator"].str.endswith("early"), "not_converged", "ok")
    assert rows["status"].tolist() == expected.tolist() and len(set(expected)) == 2
