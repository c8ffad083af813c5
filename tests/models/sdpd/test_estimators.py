import numpy as np
import pytest
from numpy.testing import assert_array_equal

from simstudy import Estimate, InputError
from simstudy.models import sdpd
from simstudy.models.sdpd import estimators
from simstudy.weights import lattice
from tests.models.sdpd.panels import drawn


def test_coverage_counts_only_units_with_a_truth_and_an_interval():
    value, se = np.array([1.9, 2.0, 9.0, np.nan]), np.array([1.0, 1.0, np.nan, np.nan])
    result = Estimate(value, se)
    assert estimators.share_covered(value, [0, 0, 0, np.nan], result) == 0.5
    assert estimators.share_covered(value, 0.0, result, level=0.99) == 1.0
    with pytest.raises(InputError, match="standard_errors"):
        estimators.share_covered(value, 0.0, Estimate(value))


def test_qml_names_its_estimands_as_the_dgp_names_its_truths():
    sample, W = drawn(lambda rng, p: lattice(4, 4), dgp=sdpd.ClassicDGP, beta=[1.0, -2.0])
    result = estimators.qml(sample.data, W, implied=True)
    assert set(result) == set(sample.truth)
    assert abs(result["beta2"].value + 2) < 4 * result["beta2"].se
    repeated = estimators.qml(sample.data, W, per_unit=True)["lambda1"]
    assert_array_equal(repeated.value, np.full(16, result["lambda1"].value))


def test_the_stationary_estimator_reports_its_complex_roots():
    sample, W = drawn(p=40, T=30)
    result = estimators.stationary(sample.data, W)
    assert result["complex_share"] == np.isnan(result["lambda1"].se).mean() > 0
    assert estimators.stationary(sample.data, W, standard_errors=False)["lambda0"].se is None
