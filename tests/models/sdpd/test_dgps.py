import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simstudy import InputError
from simstudy.models import sdpd
from simstudy.models.sdpd import spatial_filter
from simstudy.models.sdpd.process import Process
from simstudy.weights import Weights, lattice
from tests.models.sdpd import literal
from tests.models.sdpd.panels import with_island

DGPS = [sdpd.StationaryDGP, sdpd.GeneralizedDGP, sdpd.ClassicDGP]


def rng(seed=1):
    return np.random.default_rng(seed)


@pytest.mark.parametrize("dgp", DGPS)
@pytest.mark.parametrize("sparse_solver", [False, True])
def test_paths_and_truths_match_the_model_equation(dgp, sparse_solver, monkeypatch):
    if sparse_solver:
        monkeypatch.setattr(spatial_filter, "_LARGEST_DENSE_FILTER", 0)
    W = lattice(3, 4)
    sample = dgp(rng(), W, T=30, sigma=2.0, errors="common", burn_in=7)(rng(2))
    errors = 2 * rng(2).standard_normal((37, 12))
    errors[:, 2:] -= 0.7 * errors[:, [1]]
    lambdas = [np.broadcast_to(sample.truth[f"lambda{k}"], 12) for k in range(3)]
    assert_allclose(sample.data, literal.simulate(W.to_dense(), *lambdas, errors)[7:], atol=1e-11)
    A = literal.transition(W.to_dense(), *lambdas)
    assert_allclose(sample.truth["transition_row"], A[0], atol=1e-12)
    assert_allclose(sample.truth["forecast"], A @ sample.data[-1], atol=1e-11)


@pytest.mark.parametrize("dgp", DGPS)
def test_a_dgp_repeats_after_pickling_and_keeps_its_model(dgp):
    model = dgp(rng(), lattice(3, 3), T=10)
    first, other = model(rng(5)), model(rng(6))
    assert_array_equal(pickle.loads(pickle.dumps(model))(rng(5)).data, first.data)
    assert_array_equal(first.truth["lambda0"], other.truth["lambda0"])
    assert not np.allclose(first.data, other.data)


def test_drawn_values_fill_the_papers_ranges_and_do_not_depend_on_what_is_fixed():
    W = lattice(20, 20)
    model = sdpd.StationaryDGP(rng(), W, T=5)
    for values, ends in [
        (model.truth["lambda0"], (-0.7, 0.7)),
        (model.truth["lambda1"], (-0.7, 0.7)),
        (model.shocks.sigma, (0.5, 1.5)),
    ]:
        assert_allclose([values.min(), values.max()], ends, atol=0.03)
    fixed = sdpd.StationaryDGP(rng(), W, T=9, lambda0=0.2)
    assert_array_equal(fixed.truth["lambda1"], model.truth["lambda1"])


@pytest.mark.parametrize("dgp", DGPS[:2])
def test_an_island_has_no_true_spatial_coefficients(dgp):
    sample = dgp(rng(), with_island(), T=20)(rng())
    assert np.isfinite(sample.data).all()
    for name, undefined in [("lambda0", [4]), ("lambda1", []), ("lambda2", [4])]:
        assert np.flatnonzero(np.isnan(sample.truth[name])).tolist() == undefined


@pytest.mark.parametrize("errors", ["common", "independent", "correlated", "resampled"])
def test_a_long_sample_has_the_exact_moments(errors):
    residuals = rng(3).standard_normal((4, 6)).tolist()
    model = sdpd.StationaryDGP(rng(), lattice(2, 3), 40_000, errors=errors, residuals=residuals)
    covariance = model.shocks.covariance()
    exact = model.process.autocovariances(covariance)
    assert_allclose(literal.covariances(model(rng()).data), exact, atol=0.04 * exact[0].max())
    assert model.shocks.mean_variance() == pytest.approx(np.trace(covariance) / 6)
    if errors in ("correlated", "resampled"):
        assert_allclose(covariance, np.cov(np.transpose(residuals), bias=True))


def test_the_classic_dgp_adds_effects_and_fixed_regressors_to_a_given_start():
    W, X, effects = lattice(2, 2), rng(3).standard_normal((6, 4)), [1.0, 2.0, 3.0, 4.0]
    options = {"beta": [2.0], "regressors": [X.tolist()], "effects": effects, "sigma": 1e-9}
    sample = sdpd.ClassicDGP(rng(), W, T=6, initial=[5.0] * 4, **options)(rng())
    y, given = sample.data
    assert_array_equal(y[0], 5.0)
    assert_array_equal(given[:, :, 0], X)
    expected = 0.3 * W.lag(y[1:]) + 0.4 * y[:-1] + 0.1 * W.lag(y[:-1]) + 2 * X[1:] + effects
    assert_allclose(y[1:], expected, atol=1e-7)
    assert sample.truth["beta1"] == 2.0


def test_lists_and_files_are_joined_to_w_by_id(tmp_path):
    W = Weights(lattice(1, 3).matrix, ["01", "NA", "c"])
    path = tmp_path / "residuals.csv"
    path.write_bytes(b"\xef\xbb\xbfNA, c ,01\r\n\r\n2,3,1\r\n-2,-3,-1\r\n,,\r\n")
    options = {"units": ["c", "01", "NA"], "errors": "resampled", "residuals": str(path)}
    model = sdpd.StationaryDGP(rng(), W, T=5, lambda1=[0.3, 0.1, 0.2], **options)
    assert model.truth["lambda1"].tolist() == [0.1, 0.2, 0.3]
    assert_array_equal(np.abs(model.shocks.draw(rng(), 4)), [[1, 2, 3]] * 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0;1\n1,5;2\n", "two or more periods"),
        ("0,1\n1,\n2,3\n", "not a table of numbers"),
        ("", "not a table of numbers"),
        ("0,x\n1,2\n3,4\n", "lacks the units 1"),
        ("0,1\n1,nan\n3,4\n", "missing"),
    ],
)
def test_a_bad_residuals_file_is_named(text, message, tmp_path):
    (path := tmp_path / "r.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        sdpd.StationaryDGP(rng(), lattice(1, 2), T=5, errors="resampled", residuals=str(path))


@pytest.mark.parametrize(
    ("dgp", "options", "message"),
    [
        (sdpd.StationaryDGP, {"lambda1": -1.0}, r"outside \(-1, 1\)"),
        (sdpd.StationaryDGP, {"bound": 1.01}, r"outside \(-1, 1\)"),
        (sdpd.StationaryDGP, {"bound": -1}, "not negative"),
        (sdpd.StationaryDGP, {"lambda0": 1.0}, r"singular.*inside \(-1, 1\)"),
        (sdpd.StationaryDGP, {"lambda0": [0.1, 0.2]}, "2 values but W has 9"),
        (sdpd.StationaryDGP, {"lambda1": [None] * 9}, "missing"),
        (sdpd.StationaryDGP, {"lambda1": ["a"] * 9}, "list of numbers"),
        (sdpd.StationaryDGP, {"sigma": 0}, "positive"),
        (sdpd.StationaryDGP, {"errors": "independant"}, "Did you mean 'independent'"),
        (sdpd.StationaryDGP, {"errors": "resampled"}, "needs dgp.residuals"),
        (sdpd.StationaryDGP, {"T": 3}, "at least 4"),
        (sdpd.StationaryDGP, {"T": 10**9}, "limit"),
        (sdpd.GeneralizedDGP, {"lambda0": 0.5, "lambda1": 0.5, "lambda2": 0.5}, "less than 0.5,"),
        (sdpd.ClassicDGP, {"lambda0": 1.2}, r"outside \(-1, 1\)"),
        (sdpd.ClassicDGP, {"lambda1": 0.6}, r"inside \(-0.8, 0.6\)"),
        (sdpd.ClassicDGP, {"lambda2": 3.0}, "Shrink lambda2"),
        (sdpd.ClassicDGP, {"beta": 1.0}, "list of numbers"),
        (sdpd.ClassicDGP, {"beta": [1], "regressors": [[[0] * 9] * 5]}, "covers 5 periods"),
    ],
)
def test_bad_designs_are_refused_with_the_fix(dgp, options, message):
    with pytest.raises(InputError, match=message):
        dgp(rng(), lattice(3, 3), **{"T": 20, **options})


def test_the_spatial_range_follows_the_eigenvalues():
    complete = Weights(np.ones((5, 5)) - np.eye(5))
    assert spatial_filter.find_lambda0_range(complete) == pytest.approx((-1, 0.25))
    assert spatial_filter.find_lambda0_range(complete.normalized()) == pytest.approx((-4, 1))
    sample = sdpd.ClassicDGP(rng(), complete.normalized(), T=5, lambda0=-3.0, lambda1=0.1)(rng())
    assert np.isfinite(sample.data).all()


def test_a_large_lattice_is_simulated_and_fitted_without_becoming_dense(monkeypatch):
    W = lattice(35, 35)
    monkeypatch.delattr(Weights, "to_dense")
    sample = sdpd.StationaryDGP(rng(), W, T=40)(rng())
    assert np.isfinite(sdpd.fit_stationary(sample.data, W).forecast()).all()
    assert np.isfinite(sdpd.fit_generalized(sample.data, W).se["lambda2"]).all()
    assert Process(W, 0.3, 0.4, 0.1).spectral_radius == pytest.approx(0.5 / 0.7, rel=1e-4)
    with pytest.raises(InputError, match="singular"):
        sdpd.StationaryDGP(rng(), W, T=40, lambda0=1.0)
