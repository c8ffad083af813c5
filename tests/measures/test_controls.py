"""Control variates, against a literal cross-fit and closed forms."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from simstudy.errors import InputError
from simstudy.measures.control_screening import screen_controls
from simstudy.measures.controls import ControlVariates
from simstudy.measures.paired import infer_differences
from simstudy.measures.summary import infer_measures

N = 400
A, B, NOISE = np.random.default_rng(1).standard_normal((3, N))
ERRORS = A + 0.5 * B + 0.1 * NOISE


def make_rows(value=ERRORS, **columns):
    columns = {"replication": np.arange(len(value)), "scenario": 0, "truth": 0.0} | columns
    return pd.DataFrame({"value": value, **columns})


def offer(cells=(0,), **controls):
    parts = np.split(np.column_stack(list(controls.values())), len(cells))
    stored = {i: SimpleNamespace(names=list(controls), values=own) for i, own in enumerate(parts)}
    return ControlVariates(lambda scenarios: stored, np.array(cells))


def take(measure, controls, rows=None, **options):
    rows = make_rows() if rows is None else rows
    return infer_measures(rows, [], [measure], controls=controls, **options).iloc[0]


def cross_fit(y, *controls):
    """Return y less its controls, with slopes from the other nine folds."""
    x, adjusted = np.column_stack([np.ones(len(y)), *controls]), np.array(y, float)
    for fold in range(10):
        is_own = np.arange(len(y)) % 10 == fold
        slopes = np.linalg.lstsq(x[~is_own], y[~is_own], rcond=None)[0][1:]
        adjusted[is_own] -= x[is_own, 1:] @ slopes
    return adjusted


def describe(adjusted):
    return pytest.approx([adjusted.mean(), adjusted.std(ddof=1) / len(adjusted) ** 0.5])


def test_a_mean_is_that_of_the_cross_fitted_residuals_in_any_order():
    found = take("bias", offer(a=A, b=B), make_rows().sample(frac=1, random_state=0))
    assert [found["value"], found["mcse"]] == describe(cross_fit(ERRORS, A, B))
    assert found["note"] == ""
    square = (A + 0.5 * B) ** 2 - 1.25
    mse, rmse = (take(name, offer(square=square)) for name in ("mse", "rmse"))
    assert [mse["value"], mse["mcse"]] == describe(cross_fit(ERRORS**2, square))
    assert [rmse["value"] ** 2, 2 * rmse["value"] * rmse["mcse"]] == pytest.approx(
        [mse["value"], mse["mcse"]]
    )


def test_a_perfect_control_gives_an_exact_mean_but_no_exact_spread():
    rows, controls = make_rows(0.25 + A), offer(a=A, square=A**2 - 1)
    bias, spread = (take(name, controls, rows) for name in ("bias", "empirical_se"))
    assert bias["value"] == pytest.approx(0.25) and bias["mcse"] == 0
    assert bias["inference:is_exact"]
    assert abs(spread["value"] - 1) < 4 * spread["mcse"] < 4 / N


@pytest.mark.parametrize(
    ("other", "note"),
    [
        (B + 0.3, "refutes a mean of 0 for other, so it is not used"),
        (A + 0.01, "refutes a mean of 0 for other, given the controls before it"),
        (np.r_[np.inf, B[1:]], "other is missing or not finite"),
        (np.ones(N), "other is a constant"),
        (np.zeros(N), None),
        (-1e20 * A, None),
    ],
)
def test_an_unusable_control_is_left_out(other, note):
    found = take("bias", offer(a=A, other=other))
    assert [found["value"], found["mcse"]] == describe(cross_fit(ERRORS, A))
    assert note in found["note"] if note else found["note"] == ""


@pytest.mark.slow
def test_valid_controls_that_are_skewed_are_seldom_refuted():
    rng = np.random.default_rng(0)
    samples = [*(rng.chisquare(1, (150, 50, 1)) - 1), *((rng.random((150, 100, 1)) < 0.05) - 0.05)]
    assert sum("refutes" in str(screen_controls(["c"], own).reasons) for own in samples) <= 1


@pytest.mark.parametrize(
    ("measure", "rows", "controls", "note"),
    [
        ("bias", make_rows(status=np.where(A > 2, "error", "ok")), offer(a=A), "failed"),
        ("bias", make_rows(status=np.where(A > 2, "not_applicable", "ok")), offer(a=A), "failed"),
        ("coverage", make_rows(se=np.where(A > 2, np.nan, 1)), offer(a=A), "lack it"),
        ("bias", make_rows(ERRORS[:35]), offer(a=A[:35], b=B[:35]), "would need 40 replications"),
        ("bias", make_rows(scenario=1), offer(a=A)._replace(cells=np.arange(2)), "gave none"),
    ],
)
def test_the_plain_value_stands_where_controls_would_mislead(measure, rows, controls, note):
    found, plain = take(measure, controls, rows), take(measure, None, rows)
    assert note in found["note"]
    pd.testing.assert_series_equal(found.drop("note"), plain)


def test_a_failure_rate_uses_the_controls_of_all_replications():
    has_failed = A > 0
    found = take("failure_rate", offer(a=A), make_rows(status=np.where(has_failed, "error", "ok")))
    adjusted = cross_fit(has_failed.astype(float), A)
    assert found["value"] == pytest.approx(adjusted.mean())
    assert found["mcse"] ** 2 == pytest.approx(adjusted.var(ddof=1) / N + 2 / N**2)


def test_pooled_scenarios_have_a_slope_each_and_draws_share_one():
    side, replication = np.divmod(np.arange(N), N // 2)
    errors = np.where(side, -A, 3 * A) + NOISE
    rows = make_rows(errors, scenario=side, replication=replication)
    halves = [cross_fit(errors[side == i], A[side == i]) for i in (0, 1)]
    found = take("bias", offer((0, 1), a=A), rows)
    assert found["value"] == pytest.approx(np.mean(halves))
    assert found["mcse"] ** 2 == pytest.approx(np.var(halves, axis=1, ddof=1).mean() / N)
    draw, replication = np.divmod(np.arange(N), 20)
    rows = make_rows(scenario=draw, draw=draw, replication=replication)
    found = take("bias", offer((0,) * 20, a=A), rows, pool_draws=True)
    assert [found["value"], found["mcse"]] == describe(cross_fit(ERRORS, A).reshape(20, 20).mean(1))


def test_a_paired_difference_is_adjusted_too():
    rows = pd.concat([make_rows(estimator="a"), make_rows(0.5 * A + NOISE, estimator="b")])
    found = infer_differences(rows, "a", [], ["bias"], controls=offer(a=A, b=B)).iloc[0]
    assert [found["value"], found["mcse"]] == describe(cross_fit(0.5 * A + NOISE - ERRORS, A, B))


def test_a_measure_without_influence_values_is_refused():
    with pytest.raises(InputError, match="seconds has no influence values"):
        take("seconds", offer(a=A), make_rows(seconds=1.0))
