import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import simstudy
from simstudy.engine.planning.plan import Shard
from simstudy.engine.planning.precision import next_round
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
        if ((more := next_round(n, mcse, goal, 2000)) == n).all():
            break
        n = more
    assert abs(mean.mean() - 1) < 0.2 * goal
    assert 0.9 < n.mean() / 400 < 1.2 and np.quantile(n, 0.95) < 600


@pytest.mark.slow
def test_failures_of_every_round_are_retried_once(tmp_path):
    code = "def flaky(data):\n    log('flaky')\n    return {'mu': data.mean() / (data[0] < 2)}"
    project = Project(tmp_path, code, precision=PRECISION, estimators={"mean": target("flaky")})
    n_failed = project.run().status["not_finite"].sum()
    project.calls()
    project.run(retry_failed=True)
    assert project.calls() == {"flaky": n_failed} and n_failed > 20
