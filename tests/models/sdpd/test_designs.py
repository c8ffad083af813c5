import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simstudy import InputError
from simstudy.models import sdpd

GENERATORS = [sdpd.w1, sdpd.w2, sdpd.w3]


@pytest.mark.parametrize("generator", GENERATORS)
@pytest.mark.parametrize("p", [5, 10, 120])
def test_w_has_a_zero_diagonal_full_rank_and_unit_rows(generator, p):
    matrix = generator(np.random.default_rng(1), p).to_dense()
    assert not matrix.diagonal().any()
    assert np.linalg.matrix_rank(matrix) == p
    assert_allclose(np.linalg.norm(matrix, axis=1), 1)
    assert_array_equal(matrix, generator(np.random.default_rng(1), p).to_dense())


@pytest.mark.parametrize(
    ("generator", "p", "links"), [(sdpd.w2, 500, 4), (sdpd.w3, 10, 6), (sdpd.w3, 100, 20)]
)
def test_sparse_designs_have_equal_weights_on_the_stated_number_of_links(generator, p, links):
    W = generator(np.random.default_rng(2), p)
    assert W.is_sparse
    assert_array_equal(np.diff(W.matrix.indptr), links)
    assert_allclose(W.matrix.data, links**-0.5)


def test_w1_scales_the_rows_of_a_gram_matrix():
    factor = np.random.default_rng(3).standard_normal((6, 6))
    gram = factor @ factor.T - np.diag((factor**2).sum(axis=1))
    expected = gram / np.linalg.norm(gram, axis=1, keepdims=True)
    assert_allclose(sdpd.w1(np.random.default_rng(3), 6).to_dense(), expected, atol=1e-14)


@pytest.mark.parametrize("generator", GENERATORS)
@pytest.mark.parametrize(("p", "message"), [(1, "at least"), (7.5, "whole"), (10**6, "5,000")])
def test_impossible_sizes_are_refused(generator, p, message):
    with pytest.raises(InputError, match=message):
        generator(np.random.default_rng(1), p)
