"""The batched family and metrics against the plain ones and scikit-learn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score, rand_score

from simstudy import Estimate, InputError
from simstudy.errors import SimstudyWarning
from simstudy.models.star import GroupedPanel, blocks, estimators, metrics
from simstudy.weights import lattice

W = lattice(3, 3)


@pytest.mark.slow
def test_a_block_gets_the_fits_and_forecast_errors_of_its_panels():
    dgp, rng = GroupedPanel(W, T=100, groups=3), np.random.default_rng(1)
    samples = [dgp(rng) for _ in range(4)]
    data, extra = np.array([s.data for s in samples]), np.array([s.extra for s in samples])
    block = blocks.BatchedFamily(W)(data)
    for row, sample in enumerate(samples):
        for model, expected in estimators.Family(W)(sample.data).items():
            assert list(block[model]) == list(expected)
            for name, value in expected.items():
                if isinstance(value, Estimate):
                    for field in ("value", "se", "df"):
                        found = getattr(block[model][name], field)[row]
                        assert_array_equal(found, getattr(value, field))
                else:
                    assert_array_equal(block[model][name][row], value)
            assert_allclose(
                blocks.forecast_rmse(block[model]["transition"], None, data, extra)[row],
                metrics.forecast_rmse(expected["transition"], None, sample.data, sample.extra),
            )


@pytest.mark.slow
def test_one_explosive_fit_in_a_block_is_reported():
    data = np.random.default_rng(1).normal(size=(3, 60, 9))
    data[1] += 1.1 ** np.arange(60)[:, None] * np.arange(9)
    with pytest.warns(SimstudyWarning, match="STAR model is not stationary") as caught:
        blocks.BatchedFamily(W, "star")(data)
    assert len(caught) == 1


@pytest.mark.parametrize("n", [1, 4, 25])
def test_partitions_are_scored_as_one_by_one(n):
    estimate, truth = np.random.default_rng(1).integers(3, size=(2, 12, n))
    estimate[0], estimate[1], truth[1], estimate[2] = 5 - truth[0], 0, 1, np.arange(n)
    for found, expected in [
        (blocks.rand_index, rand_score),
        (blocks.adjusted_rand_index, adjusted_rand_score),
        (blocks.correct_count, metrics.correct_count),
        (blocks.exact_recovery, metrics.exact_recovery),
    ]:
        assert_allclose(found(estimate, truth), list(map(expected, estimate, truth)), atol=1e-14)


def test_bad_blocks_are_refused():
    with pytest.raises(InputError, match="estimand: labels"):
        blocks.rand_index(np.ones((2, 3)), np.ones((2, 4)))
    with pytest.raises(InputError, match="holdout"):
        blocks.forecast_rmse(np.ones((2, 3, 3)), None, np.ones((2, 5, 3)), np.ones((2, 0, 3)))
    with pytest.raises(InputError, match="at most 500 units"):
        blocks.BatchedFamily(W)(np.ones((2, 5, 501)))
