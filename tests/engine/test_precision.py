import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import simstudy
from simstudy.engine.planning.plan import Shard
from simstudy.engine.planning.precision import judge_round, size_next_round
from simstudy.measures.inference import Inference
from simstudy.measures.summary import infer_measures
from simstudy.study.model import Precision
from tests.studies import Project, target

PRECISION = {
    "estimator": "mean",
    "quantity": "mu",
    "measure": "bias",
    "mcse": 0.02,
    "max_replications": 5000,
}


def counts(results):
    return results.replications.groupby("dgp.n")["replication"].max().add(1).tolist()


@pytest.mark.slow
def test_each_scenario_stops_near_its_own_need_whatever_is_stored(tmp_path):
    project = Project(tmp_path, precision=PRECISION, replications=None)
    results = project.run()
    mcse = results.summary.query("estimator == 'mean' and measure == 'bias'")["mcse"]
    assert (mcse <= 0.02).all()
    for used, n in zip(counts(results), (5, 20), strict=True):
        assert 2 / 3 < used / (1 / n / 0.02**2) < 1.5
    assert project.calls()["mean"] == sum(counts(results))
    assert counts(simstudy.load(project.out)) == counts(results)

    other = f"out={tmp_path}/other"
    project.run(other, "precision=null", "replications=300")
    project.run(other, shard=Shard(2, 2))
    assert_frame_equal(project.run(other).replications, results.replications, check_exact=True)


@pytest.mark.slow
def test_the_cap_is_kept_and_reported(tmp_path, capsys):
    results = Project(tmp_path, precision=PRECISION | {"max_replications": 300}).run()
    assert counts(results)[0] == 300
    assert "1 scenario reached max_replications" in capsys.readouterr().err


@pytest.mark.slow
def test_a_rate_of_one_does_not_pass_for_precise(tmp_path):
    precision = PRECISION | {"measure": "rejection_rate", "mcse": 0.005}
    project = Project(tmp_path, precision=precision, dgp=target("normal", n=5, mu=50))
    assert min(counts(project.run())) > 250


def test_a_misspelt_quantity_is_refused(tmp_path):
    with pytest.raises(simstudy.InputError, match="Did you mean 'mu'"):
        Project(tmp_path, precision=PRECISION | {"quantity": "mmu"}).run()


@pytest.mark.slow
def test_stopping_leaves_the_mean_of_a_skewed_result_nearly_unbiased():
    draws = np.random.default_rng(0).exponential(size=(2000, 2000))
    n, rows, goal = np.full(2000, 50), np.arange(2000), 0.05  # the need is 400
    sums, squares = draws.cumsum(axis=1), (draws**2).cumsum(axis=1)
    while True:
        mean = sums[rows, n - 1] / n
        mcse = np.sqrt((squares[rows, n - 1] / n - mean**2) / (n - 1))
        if ((more := size_next_round(n, n * (mcse / goal) ** 2, 2000)) == n).all():
            break
        n = more
    assert abs(mean.mean() - 1) < 0.2 * goal
    assert 0.9 < n.mean() / 400 < 1.2 and np.quantile(n, 0.95) < 600


@pytest.mark.slow
def test_stopping_on_the_mse_of_exponential_errors_is_honest():
    from benchmarks.verdicts.stopping import run_until_stopped

    errors = np.random.default_rng(0).exponential(size=(400, 3000)) - 1
    goal = (8 / 1000) ** 0.5  # A squared error has the mean 1 and the variance 8.
    stops = run_until_stopped(errors, 0.0, Precision(None, "", "mse", goal, 3000))
    lower, upper = Inference.from_frame(stops).interval(0.95)
    assert abs(stops["value"].mean() - 1) < 0.25 * goal and stops["n"].mean() < 1500
    assert np.mean((lower <= 1) & (upper >= 1)) >= 0.92


def judge(values, measure, mcse=0.05):
    rows = pd.DataFrame({"replication": range(len(values)), "value": values, "truth": 0.0})
    found = Inference.from_frame(infer_measures(rows, [], [measure]))
    target = Precision(None, "", measure, mcse, 10**6)
    return judge_round(found, np.array([len(values)]), target).iloc[0]


@pytest.mark.parametrize("measure", ["mean", "bias", "mse", "rmse", "empirical_se", "median"])
@pytest.mark.parametrize("n_differing", [0, 3])
def test_a_constant_or_nearly_constant_sample_does_not_stop(measure, n_differing):
    judged = judge(np.r_[np.zeros(200), 0.01 * np.arange(1, n_differing + 1)], measure)
    assert judged["need"] >= 400 and judged["lacks_spread"] and not judged["is_imprecise"]


def test_the_mean_of_an_indicator_is_judged_as_a_rate():
    judged = judge(np.r_[np.zeros(95), 1.0], "mean", mcse=0.004)
    # Two hits and two misses make it 3 in 100.
    assert judged["need"] == pytest.approx(96 * (0.03 * 0.97 / 100) / 0.004**2)
    assert not judged["lacks_spread"] and not judged["has_heavy_tails"]


def test_a_skewed_sample_needs_a_hundred_times_its_squared_skewness():
    # Two values with the shares 0.2 and 0.8 have a skewness of 0.6 / sqrt(0.16) = 1.5.
    judged = judge(np.r_[np.full(80, 2.0), np.full(20, 2.1)], "mean")
    assert judged["need"] == pytest.approx(225) and judged["has_heavy_tails"]


@pytest.mark.slow
def test_stops_that_the_sample_does_not_support_are_reported(tmp_path, capsys):
    code = "def fixed(data):\n    return {'mu': 0.5}"
    precision = PRECISION | {"measure": "mse", "mcse": 1, "max_replications": 120}
    del precision["estimator"]
    estimators = {"mean": target("mean"), "fixed": target("fixed")}
    project = Project(tmp_path, code, precision=precision, estimators=estimators, replications=50)
    assert counts(project.run()) == [120, 120]
    text = " ".join(capsys.readouterr().err.split())
    assert "2 scenarios stopped with too few replications that differ" in text
    assert "2 scenarios stopped on too few replications for the heavy tails of mu" in text


@pytest.mark.slow
def test_failures_of_every_round_are_retried_once(tmp_path):
    code = "def flaky(data):\n    log('flaky')\n    return {'mu': data.mean() / (data[0] < 2)}"
    project = Project(tmp_path, code, precision=PRECISION, estimators={"mean": target("flaky")})
    n_failed = project.run().status["not_finite"].sum()
    project.calls()
    project.run(retry_failed=True)
    assert project.calls() == {"flaky": n_failed} and n_failed > 20
