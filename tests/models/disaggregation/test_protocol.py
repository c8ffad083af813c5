"""What disaggregation shares with the other models: checks of labels, forecasts and to_dgp."""

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose

import simstudy
from simstudy.errors import InputError, SimstudyWarning
from simstudy.models import disaggregation
from simstudy.models.disaggregation import estimators, figures
from simstudy.models.disaggregation.application import principal_components
from simstudy.models.disaggregation.dgp import FittedModel, Observed
from simstudy.weights import Weights
from tests.models.disaggregation.cases import QUEEN, N, T, draw, frame, quiet_fit

STEPS = 3
CELLS, Z, _ = draw(periods=T + STEPS, slope=20.0)
TRUTH, JOBS, LATER_JOBS = frame(CELLS)[:T], frame(Z[..., 1])[:T], frame(Z[..., 1])[T:]
TOTALS = TRUTH.sum(axis=1)
W = Weights(QUEEN, TRUTH.columns)
KNOWN = [(T - 1, 1), (T - 2, 4), (0, 0)]
ANCHORS = [(2000 + t, TRUTH.columns[i], CELLS[t, i]) for t, i in KNOWN]
QUARTERS = [f"{2000 + t // 4}Q{t % 4 + 1}" for t in range(T)]


@pytest.fixture(scope="module")
def result():
    return quiet_fit(TOTALS, {"one": 1, "jobs": JOBS}, W, ANCHORS)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (disaggregation.fit, (TOTALS.set_axis(QUARTERS)[::-1], Z[:T], QUEEN), "not in order"),
        (disaggregation.fit, (TOTALS.set_axis(list("aabcdefghi")), Z[:T], QUEEN), "periods a"),
        (disaggregation.fit, (TOTALS.to_numpy(), {"jobs": JOBS[::-1]}, W), "not in order"),
        (disaggregation.fit, (TOTALS, {"jobs": pd.concat([JOBS, JOBS[:1]])}, W), "periods 2000"),
        (disaggregation.fit, (TOTALS, JOBS.stack().to_frame().iloc[[0, 0]], W), "the cells"),
        (disaggregation.equal_shares, (TOTALS[::-1], 2), "not in order"),
        (disaggregation.equal_shares, (TOTALS, ["a", "a"]), "repeats the units a"),
        (disaggregation.proportional_shares, (TOTALS.to_numpy(), JOBS[::-1]), "not in order"),
        (disaggregation.proportional_shares, (TOTALS, JOBS[["a", "a"]]), "repeats the units a"),
        (disaggregation.base_period_shares, (TOTALS, pd.Series(1, ["a", "a"])), "the units a"),
        (principal_components, ({"jobs": JOBS[::-1]}, 1), "not in order"),
        (
            estimators.base_period_shares,
            (Observed(CELLS.sum(axis=1), Z, np.array([[0, 1, 2.0], [0, 1, 3.0]])),),
            "contradict each other",
        ),
    ],
)
def test_unsound_labels_are_refused(function, arguments, message):
    with pytest.raises(InputError, match=message):
        function(*arguments)


@pytest.mark.slow
def test_a_repeated_truth_is_not_drawn(result):
    with pytest.raises(InputError, match="truth repeats the periods 2000"):
        figures.plot_paths(result, pd.concat([TRUTH, TRUTH[:1]]))


@pytest.mark.slow
def test_a_repeated_anchor_is_used_once_with_a_warning(result):
    with pytest.warns(SimstudyWarning, match=r"repeat the cells \(2009, e\)"):
        repeated = disaggregation.fit(TOTALS, {"one": 1, "jobs": JOBS}, W, [*ANCHORS, ANCHORS[0]])
    assert repeated.loglik == result.loglik


@pytest.mark.slow
def test_gaps_can_be_allowed(result):
    years = [1990, *range(2001, 2000 + T)]
    totals, jobs = TOTALS.set_axis(years), JOBS.set_axis(years)
    totals.attrs["allow_gaps"] = True
    anchors = [*ANCHORS[:2], (1990, *ANCHORS[2][1:])]
    gapped = quiet_fit(totals, {"one": 1, "jobs": jobs}, W, anchors)
    future = {"one": 1, "jobs": LATER_JOBS}
    assert_allclose(gapped.forecast(future, steps=STEPS), result.forecast(future, steps=STEPS))
    assert_allclose(disaggregation.proportional_shares(totals, jobs).sum(axis=1), totals)


@pytest.mark.slow
def test_forecasts_are_the_dense_conditional_mean(result):
    G, periods = np.linalg.inv(np.eye(N) - result.rho * QUEEN), np.arange(T + STEPS)
    mean = (Z @ result.beta @ G.T).ravel()
    covariance = np.kron(result.phi ** abs(periods[:, None] - periods), G @ G.T)
    sums = np.kron(np.eye(T + STEPS), np.ones(N))[:T]
    seen = np.vstack([sums, np.eye(mean.size)[[t * N + i for t, i in KNOWN]]])
    surprise = np.linalg.solve(seen @ covariance @ seen.T, seen @ (CELLS.ravel() - mean))
    expected = (mean + covariance @ seen.T @ surprise).reshape(-1, N)[T:]
    found = result.forecast({"jobs": LATER_JOBS.iloc[:, ::-1], "one": 1}, steps=STEPS)
    assert_allclose(found.loc[[1, 2, 3], TRUTH.columns], expected)
    assert_allclose(result.forecast(Z[T : T + 1]), expected[:1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("future", "steps", "message"),
    [
        (None, 2, "regressors one, jobs, and does not forecast them.* next 2 periods"),
        (Z[T:], 1, r"steps = 1 needs \(1, 6, 2\)"),
        (3, 1, r"Write forecast\(Z, steps=3\)"),
        (Z[T:], 0, "whole number"),
        ({"jobs": LATER_JOBS}, 3, "lacks the regressors one"),
        ({"one": 1, "jobs": JOBS[:3]}, 3, "must continue the fitted data"),
        ({"one": np.nan, "jobs": LATER_JOBS}, 3, r"one at \(2010, f\)"),
    ],
)
def test_future_regressors_are_checked(result, future, steps, message):
    with pytest.raises(InputError, match=message):
        result.forecast(future, steps=steps)


@pytest.mark.slow
def test_the_dgp_follows_the_ids_of_its_weights(result):
    node = result.to_dgp()
    assert node.pop("_target_") == "simstudy.models.disaggregation.dgp.FittedModel"
    mixed = W.reordered("cfaebd")
    data = FittedModel(mixed, **node)(np.random.default_rng(0)).data
    assert_allclose(data.Z[..., 1], JOBS[list(mixed.ids)])
    revealed = {(2000 + t, mixed.ids[int(i)]) for t, i, _ in data.anchors}
    assert revealed == {anchor[:2] for anchor in ANCHORS}


@pytest.mark.slow
@pytest.mark.parametrize("in_files", [False, True])
def test_a_study_of_a_fit_recovers_that_fit(tmp_path, in_files):
    result = quiet_fit(TOTALS.to_numpy(), Z[:T], QUEEN, [(t, i, CELLS[t, i]) for t, i in KNOWN])
    lattice = {"rows": 2, "columns": 3, "contiguity": "queen"}
    study = {
        "dgp": result.to_dgp(tmp_path if in_files else None, errors="resampled"),
        "weights": {"_target_": "simstudy.weights.lattice", **lattice},
        "estimators": {
            "ml": {"_target_": "simstudy.models.disaggregation.estimators.maximum_likelihood"}
        },
        "replications": 10,
        "seed": 1,
        "figures": {},
    }
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
    overrides = f"out={tmp_path / 'out'}", "cluster=serial"
    rows = simstudy.run(tmp_path / "study.yaml", *overrides, quiet=True).replications
    for name, truth in result.estimates().set_index("parameter")["value"][["rho", "beta1"]].items():
        found = rows[rows["quantity"] == name]
        assert (found["truth"] == truth).all() and len(found) == 10
        assert found["value"].mean() == pytest.approx(truth, abs=4 * found["value"].sem())
