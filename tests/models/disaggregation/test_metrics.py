import numpy as np
import pytest

from simstudy.contract import Estimate
from simstudy.errors import InputError
from simstudy.models.disaggregation import metrics

TRUTH = np.array([[1.0, 3.0], [2.0, 6.0]])
ESTIMATE = np.array([[2.0, 2.0], [4.0, 4.0]])  # equal shares; the errors are -1, 1, -2, 2


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        (metrics.chi2, -3 / 3 + 3 / 9),
        (metrics.chi2_published, (9 / 6 + 9 / 6) / 2),
        (metrics.rrmse_published, 2.5 / 40),
        (metrics.log_rrmse_published, -np.log(16)),
        (metrics.relative_rmse, 1.0),
    ],
)
def test_closed_forms(metric, expected):
    assert metric(ESTIMATE, TRUTH) == pytest.approx(expected)
    with pytest.raises(InputError, match="periods x units"):
        metric(ESTIMATE[0], TRUTH)


def test_coverage_leaves_out_known_cells():
    half_width = np.array([[0.0, 1.5], [1.5, 2.5]])
    band = Estimate(lower=ESTIMATE - half_width, upper=ESTIMATE + half_width)
    assert metrics.band_coverage(ESTIMATE, TRUTH, band) == pytest.approx(2 / 3)
    with pytest.raises(InputError, match="lower"):
        metrics.band_coverage(ESTIMATE, TRUTH, Estimate(ESTIMATE))
