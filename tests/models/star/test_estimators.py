import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simstudy import InputError
from simstudy.models import star
from simstudy.models.star import estimators, metrics
from simstudy.weights import lattice

W = lattice(5, 5)
SAMPLE = star.GroupedPanel(W, 150, 4)(np.random.default_rng(0))


@pytest.mark.slow
@pytest.mark.parametrize("model", ["star", "ustar", "paper", "calibrated", "ward"])
def test_estimators_and_variants_return_the_librarys_fit(model):
    name, options = (model, {}) if "star" in model else ("fstar", {"method": model})
    fit = getattr(star, f"fit_{name}")(SAMPLE.data, W, **options)
    alone = getattr(estimators, name)(SAMPLE.data, W, **options)
    for result in (alone, estimators.Family(W)(SAMPLE.data)[model]):
        assert_array_equal([result["phi"].value, result["phi"].se], [fit.phi, fit.phi_se])
        assert_array_equal([result["psi"].value, result["psi"].se], [fit.psi, fit.psi_se])
        assert_array_equal(result["transition"], fit.transition)
        if options:
            assert_array_equal(result["labels"], fit.labels)
            assert result["n_groups"] == fit.n_groups


def test_unknown_models_are_refused():
    with pytest.raises(InputError, match="Did you mean 'ward'"):
        estimators.Family(W, ["star", "wart"])
    with pytest.raises(InputError, match="method='star' is not known"):
        estimators.fstar(SAMPLE.data, W, method="star")


def test_forecast_rmse_is_equation_4_2():
    data, extra = np.array([[9.0, 9.0], [2.0, 4.0]]), np.array([[4.0, 0.0], [1.0, 2.0]])
    A = np.array([[0.5, 0.25], [0.0, 0.5]])
    # The forecasts are (2, 2) and (2, 0).
    assert_allclose(metrics.forecast_rmse(A, None, data, extra), np.sqrt((4 + 4 + 1 + 4) / 4))
    with pytest.raises(InputError, match="holdout"):
        metrics.forecast_rmse(A, None, data, extra[:0])


@pytest.mark.parametrize(
    ("labels", "expected"),
    [([7, 7, 3, 3], (2, 1, 1)), ([0, 1, 1, 1], (2, 1, 0)), ([0, 0, 0, 0], (1, 0, 0))],
)
def test_partition_metrics(labels, expected):
    scores = metrics.groups_detected, metrics.correct_count, metrics.exact_recovery
    assert tuple(score(labels, [0, 0, 1, 1]) for score in scores) == expected
