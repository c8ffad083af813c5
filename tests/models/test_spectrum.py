"""What depends only on W, against literal dense matrices."""

import weakref

import numpy as np
import pytest
from scipy import linalg, sparse

from simstudy import InputError, weights
from simstudy.models._shared.spectrum import cache
from simstudy.models._shared.spectrum.centred import centre_spectrum
from simstudy.models._shared.spectrum.exact import EigenSpectrum, SymmetricSpectrum
from simstudy.models._shared.spectrum.impacts import compute_impacts
from simstudy.models._shared.spectrum.large import LargeSpectrum
from simstudy.models._shared.spectrum.search import maximise_lag

POINTS = np.random.default_rng(3).uniform(size=(121, 2))
MAPS = {
    "queen": (weights.lattice(6, 7, "queen"), SymmetricSpectrum),
    "binary": (weights.lattice(11, 11, normalize="none"), SymmetricSpectrum),
    "islands": (weights.distance_band(POINTS[:50], 0.13), SymmetricSpectrum),
    "knn": (weights.knn(POINTS, 4), EigenSpectrum),
    "unequal": (
        weights.Weights(weights.knn(POINTS[:30], 3).matrix * POINTS[:30, :1]),
        EigenSpectrum,
    ),
}


def make_g(W, rho):
    return W @ np.linalg.inv(np.eye(len(W)) - rho * W)


def check_traces(spectrum, W, first, second, rtol, probed_rtol):
    G, H = make_g(W, first), make_g(W, second)
    log_determinant = np.linalg.slogdet(np.eye(len(W)) - first * W)[1]
    assert spectrum.log_determinant(first) == pytest.approx(log_determinant, rel=rtol)
    assert spectrum.traces(first) == pytest.approx((np.trace(G), np.trace(G @ G)), rel=rtol)
    assert spectrum.trace_product(first, second) == pytest.approx(np.trace(G @ H), rel=rtol)
    for rho, other in ((first, G), (second, H)):
        found = spectrum.trace_transposed_product(first, rho)
        assert found == pytest.approx(np.trace(G.T @ other), rel=probed_rtol)
    assert spectrum.plain_traces == pytest.approx((np.trace(W), np.trace(W @ W), (W**2).sum()))


@pytest.mark.parametrize("share", [-0.6, 0.3, 0.97])
@pytest.mark.parametrize("name", MAPS)
def test_exact_spectra_match_dense_matrices(name, share):
    given, kind = MAPS[name]
    spectrum, W = cache.get_spectrum(given), given.to_dense()
    assert type(spectrum) is kind
    real = np.linalg.eigvals(W).real
    assert spectrum.bounds == pytest.approx((1 / real.min(), 1 / real.max()))
    rho = share * spectrum.bounds[1]
    check_traces(spectrum, W, rho, 0.2 * rho, 1e-9, 1e-9)
    G, rows = make_g(W, rho), POINTS[: len(W)].T
    assert spectrum.sum_diagonal_squares(rho) == pytest.approx((np.diag(G) ** 2).sum())
    assert spectrum.mean_row_sums(rho) == pytest.approx((G.sum() / len(W), (G @ G).sum() / len(W)))
    assert spectrum.lag(spectrum.solve(rho, rows)) == pytest.approx(rows @ G.T)
    assert spectrum.lag(spectrum.solve(rho, rows[0], True), True) == pytest.approx(rows[0] @ G)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "share"),
    [("knn", 0.6), ("binary", -0.3), pytest.param("unequal", 0.95, marks=pytest.mark.end_to_end)],
)
def test_the_sparse_method_matches_dense_matrices(name, share):
    W = MAPS[name][0].to_dense()
    spectrum = LargeSpectrum(sparse.csr_array(W))
    high = 1 / abs(np.linalg.eigvals(W)).max()
    assert spectrum.bounds == pytest.approx((-high, high), rel=1e-6)
    assert spectrum.bounds[1] <= high * (1 + 1e-12)
    rho = share * high
    check_traces(spectrum, W, rho, 0.9 * rho, 1e-5, 0.01)
    G = make_g(W, rho)
    assert spectrum.sum_diagonal_squares(rho) == pytest.approx((np.diag(G) ** 2).sum(), rel=0.03)
    expected = G.sum() / len(W), (G @ G).sum() / len(W)
    assert spectrum.mean_row_sums(rho) == pytest.approx(expected, rel=1e-5)
    with pytest.raises(InputError, match="is outside"):
        spectrum.traces(1.01 * high)


@pytest.mark.parametrize("name", ["queen", "knn"])
def test_the_centred_spectrum_is_that_of_the_transformed_w(name):
    given = MAPS[name][0]
    F = linalg.null_space(np.ones((1, given.n)))
    spectrum = centre_spectrum(cache.get_spectrum(given), given)
    check_traces(spectrum, F.T @ given.to_dense() @ F, 0.6, -0.2, 1e-9, 1e-9)


def test_time_effects_refuse_unequal_row_sums():
    with pytest.raises(InputError, match="run from 0 to 1. Drop the islands 10, 11, 14, 46 "):
        centre_spectrum(cache.get_spectrum(MAPS["islands"][0]), MAPS["islands"][0])


@pytest.mark.parametrize(("along", "across"), [(0.4, 1), (-3, 2), (0.98, 1e-7), (0, 1), (30, 9)])
def test_the_search_beats_a_fine_grid(along, across):
    given = MAPS["knn"][0]
    spectrum = cache.get_spectrum(given)
    rho, is_inside = maximise_lag(spectrum, 1.0, along, across)
    tried = np.append(np.linspace(*spectrum.bounds, 2001)[1:-1], [rho - 1e-7, rho + 1e-7, rho])
    heights = np.log(abs(1 - np.outer(tried, given.eigenvalues))).sum(axis=1)
    heights -= given.n / 2 * np.log((along - tried) ** 2 + across**2)
    assert is_inside
    assert heights[-1] >= heights.max() - 1e-12


@pytest.mark.parametrize("rho", [0.0, 0.4])
def test_impacts_and_their_derivatives(rho):
    given = MAPS["unequal"][0]
    W, point = given.to_dense(), np.array([rho, 2.0, -0.7])

    def literal(rho, beta, theta):
        S = np.linalg.solve(np.eye(30) - rho * W, beta * np.eye(30) + theta * W)
        return np.array([np.trace(S), S.sum() - np.trace(S), S.sum()]) / 30

    values, gradient = compute_impacts(cache.get_spectrum(given), rho, point[1:2], point[2:])
    slopes = [(literal(*point + h) - literal(*point - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    assert values[:, 0] == pytest.approx(literal(*point))
    assert gradient[:, 0] == pytest.approx(np.transpose(slopes), abs=1e-7)


def test_an_equal_w_is_found_and_an_edited_one_is_not():
    W = weights.lattice(4, 4)
    spectrum = cache.get_spectrum(W)
    assert cache.get_spectrum(weights.lattice(4, 4)) is spectrum
    W.matrix.data = W.matrix.data / 2
    assert cache.get_spectrum(W).bounds == pytest.approx((-2, 2))
    assert spectrum.bounds == pytest.approx((-1, 1))


def test_the_cache_is_bounded_in_count_and_in_bytes(monkeypatch):
    for n in range(3, 30):
        cache.get_spectrum(weights.ring(n))
    assert len(cache._kept) == cache.MOST_SPECTRA
    monkeypatch.setattr(cache, "MOST_BYTES", 1)
    cache.get_spectrum(weights.ring(30))
    assert [spectrum.n for _, spectrum in cache._kept] == [30, 29]


@pytest.mark.parametrize("name", ["queen", "knn"])
def test_a_dropped_spectrum_is_freed_without_the_garbage_collector(name):
    spectrum = cache.get_spectrum(MAPS[name][0])
    spectrum.trace_transposed_product(0.3, 0.3)
    spectrum.solve_repeatedly(0.3, np.ones(spectrum.n))
    reference = weakref.ref(spectrum)
    cache.forget_spectra()
    del spectrum
    assert reference() is None
