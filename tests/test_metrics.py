import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from sklearn import metrics as sk

from simstudy import InputError, metrics


def test_error_metrics_agree_with_scikit_learn():
    truth, estimate = np.random.default_rng(0).normal(3, 1, (2, 4, 5))
    flat = truth.ravel(), estimate.ravel()
    assert metrics.ase(estimate, truth) == pytest.approx(sk.mean_squared_error(*flat))
    assert metrics.rmse(estimate, truth) == pytest.approx(sk.root_mean_squared_error(*flat))
    assert metrics.rrmse(estimate, truth) == pytest.approx(
        sk.root_mean_squared_error(*flat) / truth.mean()
    )
    assert metrics.mape(estimate, truth) == pytest.approx(
        100 * sk.mean_absolute_percentage_error(*flat)
    )
    assert metrics.r2(estimate, truth) == pytest.approx(sk.r2_score(*flat))


def test_elements_without_a_truth_are_skipped_and_shapes_must_match():
    assert metrics.average_error([3, np.nan], [1, np.nan]) == 2
    with pytest.raises(InputError, match="same shape"):
        metrics.ase(np.ones((3, 1)), np.ones(3))


@pytest.mark.slow
@given(st.lists(st.tuples(st.integers(0, 3), st.sampled_from("abc")), min_size=1, max_size=30))
@example([(0, "a")] * 5)
@example([(0, "a"), (0, "a"), (1, "a")])
@example([(0, "a"), (1, "b"), (2, "c")])
def test_rand_indices_agree_with_scikit_learn(pairs):
    first, second = map(list, zip(*pairs, strict=True))
    assert metrics.rand_index(first, second) == pytest.approx(sk.rand_score(second, first))
    assert metrics.adjusted_rand_index(first, second) == pytest.approx(
        sk.adjusted_rand_score(second, first)
    )
