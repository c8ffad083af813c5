"""What dswm shares with the other models: checks of labels, forecasts of several steps, to_dgp."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose
from scipy import stats

import simstudy
from simstudy.errors import InputError
from simstudy.models import dswm
from simstudy.models.dswm.simulation import draw_errors
from tests.models.dswm import literal

N, T, STEPS = 4, 40, 3
IDS = list("abcd")
DISTANCES = dswm.uniform_distances(N)
LABELLED = pd.DataFrame(DISTANCES, IDS, IDS)
FULL = dswm.Parameters(0.6, 0.5, 0.9, 0.5, np.linspace(1, 2, N), 6.0, 0.2, 0.8, 0.5, 0.2, [3, -1])
STATIC = dswm.Parameters(0.6, 0.0, 0.0, 0.5, 2.0, intercept=0.5, phi=0.2)
QUARTERS = pd.period_range("1990Q1", periods=T + STEPS, freq="Q")
CUBE = np.random.default_rng(0).normal(size=(T + STEPS, N, 2))
X = {name: pd.DataFrame(CUBE[..., k], QUARTERS, IDS) for k, name in enumerate("uv")}
FUTURE = {name: table[T:] for name, table in X.items()}
# The literal simulator, as the library's would be compiled whenever the tests are collected.
ERRORS = draw_errors(np.random.default_rng(1), (T + STEPS, N), FULL.nu)
WHOLE = literal.run(None, DISTANCES, FULL, X=CUBE, z=ERRORS).y
Y, HELD_OUT = (pd.DataFrame(WHOLE, QUARTERS, IDS)[rows] for rows in (slice(T), slice(T, None)))


@pytest.fixture(scope="module")
def full():
    return dswm.filter_panel(Y, LABELLED, FULL, X=X)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": Y.sample(frac=1, random_state=1)}, "not in order of time"),
        ({"y": pd.concat([Y, Y[-1:]])}, "y repeats the periods 1999Q4"),
        ({"y": Y.drop(QUARTERS[5])}, "not evenly spaced"),
        ({"y": Y.set_axis(list("abcc"), axis=1)}, "y repeats the units c"),
        ({"X": {"u": pd.concat([X["u"], 2 * X["u"][:1]])}}, "u repeats the periods 1990Q1"),
        ({"X": {"u": X["u"][[*IDS, "a"]]}}, "u repeats the units a"),
        ({"y": Y.to_numpy(), "X": X["u"][:T][::-1]}, "not in order of time"),
        ({"variances": "unit", "fixed": {"sigma": pd.Series(1, [*IDS, "a"])}}, "repeats the units"),
        ({"X": X, "fixed": {"beta": pd.Series(1, ["u", "w"])}}, "beta lacks the regressors v"),
    ],
)
def test_a_fit_refuses_unsound_labels(change, message):
    with pytest.raises(InputError, match=message):
        dswm.fit(**{"y": Y, "distances": LABELLED} | change)


@pytest.mark.slow
def test_gaps_can_be_allowed():
    y = Y.drop(QUARTERS[5])
    y.attrs["allow_gaps"] = True
    found = dswm.filter_panel(y, LABELLED, STATIC)
    assert found.loglik == pytest.approx(literal.run(y, DISTANCES, STATIC).loglik)
    assert len(found.evaluate(HELD_OUT)) == STEPS * N


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("evaluate", {"y": HELD_OUT[::-1], "X": X}, "not in order of time"),
        ("evaluate", {"y": HELD_OUT[1:], "X": X}, "must continue the fitted data"),
        ("evaluate", {"y": HELD_OUT[[*IDS, "a"]], "X": X}, "repeats the units a"),
        ("forecast", {}, "regressors u, v, and does not forecast them.* next 1 period "),
        ("forecast", {"steps": 3}, "next 3 periods as X"),
        ("forecast", {"steps": 2, "X": FUTURE}, r"\(2, 4\) is needed"),
        ("forecast", {"steps": 3, "X": {"u": X["u"][:3], "v": CUBE[T:, :, 1]}}, "must continue"),
        ("forecast", {"X": dict.fromkeys("uv", pd.Series(0.0, [*IDS, "a"]))}, "repeats the units"),
        ("forecast", {"X": 3}, r"Write forecast\(steps=3\)"),
        ("forecast", {"steps": 0}, "steps = 0 must be a whole number"),
        ("forecast", {"steps": 3, "X": FUTURE, "n_draws": 10**8}, "Lower n_draws or steps"),
        ("simulate_forecasts", {"steps": 3, "X": FUTURE, "level": 0.9999}, "Raise n_draws"),
    ],
)
def test_new_data_are_checked(full, method, arguments, message):
    with pytest.raises(InputError, match=message):
        getattr(full, method)(**arguments)


@pytest.mark.slow
def test_the_estimator_joins_labelled_data_to_the_distances():
    options = {"fixed": {"alpha": 0.0, "xi": 0.0}, "tolerance": 0}
    found = dswm.MaximumLikelihood(LABELLED, **options)(Y[list("cadb")])
    assert found["rho"].value == pytest.approx(dswm.fit(Y, LABELLED, **options).rho, abs=1e-6)


@pytest.mark.slow
def test_simulated_forecasts_continue_the_literal_filter(full):
    rng, futures = np.random.default_rng(5), []
    for _ in range(50):
        z = rng.standard_normal((STEPS, N)) * np.sqrt(4 / rng.chisquare(6, (STEPS, 1)))
        for sign in (1, -1):
            errors = np.vstack([np.zeros((T, N)), sign * z])
            futures.append(literal.run(WHOLE, DISTANCES, FULL, X=CUBE, z=errors, n_given=T).y[T:])
    backwards = {name: FUTURE[name].iloc[:, ::-1] for name in "vu"}
    table = full.simulate_forecasts(STEPS, backwards, level=0.8, rng=5, n_draws=100)
    assert_allclose(table["mean"], np.mean(futures, axis=0).ravel())
    limits = np.quantile(futures, [0.1, 0.9], axis=0).reshape(2, -1)
    assert_allclose(table[["lower", "upper"]][N:].T, limits[:, N:])
    means = full.forecast(FUTURE, steps=STEPS, rng=5, n_draws=100)
    assert means.stack().to_dict() == table.set_index(["step", "unit"])["mean"].to_dict()


@pytest.mark.slow
def test_the_first_step_is_exact(full):
    law = full.forecast(CUBE[T])
    assert_allclose(full.forecast(CUBE[T : T + 1], steps=1), [law.mean])
    first = full.simulate_forecasts(2, CUBE[T : T + 2], n_draws=100)[:N]
    assert_allclose(first[["lower", "upper"]].T, law.interval())
    assert not first.filter(like="mcse").any(axis=None)


@pytest.mark.slow
def test_static_forecasts_match_their_closed_form():
    table = dswm.filter_panel(Y, LABELLED, STATIC).simulate_forecasts(STEPS, n_draws=4000)
    G = np.linalg.inv(np.eye(N) - 0.6 * literal.weights(DISTANCES, 0.5)[0])
    mean, covariance = WHOLE[T - 1], np.zeros((N, N))
    for _, rows in table.groupby("step"):
        mean, covariance = G @ (0.5 + 0.2 * mean), G @ (4 * np.eye(N) + 0.04 * covariance) @ G.T
        assert_allclose(rows["mean"], mean)
        upper = stats.norm.ppf(0.975, mean, np.sqrt(np.diag(covariance)))
        assert (abs(rows["upper"] - upper) <= 4 * rows["upper_mcse"] + 1e-9).all()


@pytest.mark.slow
def test_monte_carlo_errors_match_the_spread_over_seeds(full):
    runs = pd.concat(
        full.simulate_forecasts(2, CUBE[T : T + 2], 0.8, seed, n_draws=200)[N:]
        for seed in range(60)
    ).groupby("unit")
    for name in ("mean", "lower", "upper"):
        assert_allclose(runs[f"{name}_mcse"].mean(), runs[name].std(), rtol=0.3)


@pytest.mark.slow
def test_given_parameters_have_a_table_and_a_summary(full):
    table = full.estimates().set_index(["parameter", "unit"])
    assert table.loc[("sigma", "d"), "value"] == pytest.approx(2)
    assert table.loc[("beta_v", ""), "value"] == pytest.approx(-1)
    assert table["se"].isna().all() and "sigma d = 2\n" in full.summary()


@pytest.mark.slow
@pytest.mark.parametrize("in_files", [False, True])
def test_the_dgp_follows_the_ids_of_its_distances(full, tmp_path, monkeypatch, in_files):
    monkeypatch.chdir(tmp_path)
    node = full.to_dgp(tmp_path if in_files else None, errors="resampled")
    assert node.pop("_target_") == "simstudy.models.dswm.ScoreDrivenPanel"
    order = [2, 0, 3, 1]
    straight, mixed = (
        dswm.ScoreDrivenPanel(distances, **node)(np.random.default_rng(0))
        for distances in (LABELLED, LABELLED.iloc[order, order])
    )
    y, regressors = straight.data
    assert (regressors == CUBE[:T]).all()
    last = dswm.filter_panel(y, DISTANCES, FULL, X=regressors).residuals[-1]
    assert abs(full.residuals - last).max(axis=1).min() < 0.01
    assert_allclose(mixed.data[0], y[:, order], atol=1e-8)
    assert_allclose(mixed.truth["sigma"], FULL.sigma[order])


@pytest.mark.slow
@pytest.mark.parametrize("in_files", [False, True])
def test_a_study_of_a_fit_recovers_that_fit(tmp_path, in_files):
    fit = dswm.fit_static(Y, LABELLED, X=X, intercept=True)
    study = {
        "dgp": fit.to_dgp(tmp_path if in_files else None),
        "weights": {"_target_": "simstudy.models.dswm.uniform_distances", "n": N},
        "estimators": {
            "ml": {"_target_": "simstudy.models.dswm.MaximumLikelihood", **fit.estimator_options()}
        },
        "replications": 10,
        "seed": 1,
        "figures": {},
    }
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
    overrides = f"out={tmp_path / 'out'}", "cluster=serial"
    rows = simstudy.run(tmp_path / "study.yaml", *overrides, quiet=True).replications
    rho = rows[rows["quantity"] == "rho"]
    assert (rho["truth"] == fit.rho).all() and len(rho) == 10
    assert rho["value"].mean() == pytest.approx(fit.rho, abs=4 * rho["value"].sem())


@pytest.mark.slow
def test_an_explosive_model_makes_no_dgp():
    with pytest.raises(InputError, match="explosive"):
        dswm.filter_panel(Y, LABELLED, replace(STATIC, phi=0.5)).to_dgp()
