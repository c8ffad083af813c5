import numpy as np
import pytest
from numpy.testing import assert_allclose

from simstudy import InputError
from simstudy.models import sdpd
from tests.models.sdpd import literal
from tests.models.sdpd.panels import drawn, with_island


@pytest.mark.parametrize("generator", [sdpd.w1, sdpd.w3])
@pytest.mark.parametrize(("p", "T"), [(40, 15), (12, 100)])
@pytest.mark.parametrize("n_equations", [None, 6, 1000])
def test_the_fit_matches_a_regression_for_each_unit(generator, p, T, n_equations):
    sample, W = drawn(generator, p, T, sdpd.GeneralizedDGP, bound=0.3)
    fit = sdpd.fit_generalized(sample.data, W, n_equations)
    estimates, errors = literal.generalized(sample.data, W.to_dense(), n_equations)
    assert_allclose([fit.lambda0, fit.lambda1, fit.lambda2], estimates, atol=1e-8)
    assert_allclose(list(fit.se.values()), errors, rtol=1e-6)


def test_an_island_keeps_only_lambda1():
    sample, W = drawn(lambda rng, p: with_island(), T=5000, dgp=sdpd.GeneralizedDGP)
    fit = sdpd.fit_generalized(sample.data, W)
    for name, se in fit.se.items():
        z = (getattr(fit, name) - sample.truth[name]) / se
        assert np.flatnonzero(np.isnan(z)).tolist() == ([] if name == "lambda1" else [4])
        assert np.nanmax(np.abs(z)) < 4


def test_too_few_or_collinear_equations_are_refused():
    sample, W = drawn()
    with pytest.raises(InputError, match="at least 3"):
        sdpd.fit_generalized(sample.data, W, n_equations=2)
    with pytest.raises(InputError, match="three or more units"):
        sdpd.fit_generalized(sample.data[:, :2], [[0, 1], [1, 0]])
    y = sample.data.copy()
    y[:, 3] = 2 * W.lag(y)[:, 3]
    with pytest.raises(InputError, match="units 3 are collinear"):
        sdpd.fit_generalized(y, W)
