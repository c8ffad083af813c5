"""The tests of the residuals in ``simstudy fit disaggregation``."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.errors import counted
from simstudy.fit_tools import FitOptions, FitReport
from simstudy.models._shared.residual_report import report_residual_tests
from simstudy.models._shared.residual_tests import ResidualTest, ResidualTests, run_residual_tests
from simstudy.models._shared.spectrum.cache import get_spectrum
from simstudy.models._shared.spectrum.search import maximise_lag
from simstudy.models.disaggregation.result import DisaggregationFit
from simstudy.weights import Weights

_FEWEST_INNOVATIONS = 4
_REMEDY = (
    "Judge the fit by known values that it did not see, and not by the study: --holdout or "
    "--anchors hides some."
)


def report_residuals(
    report: FitReport, known: pd.DataFrame, W: Weights, options: FitOptions
) -> None:
    """Test the units' own errors where known values show them, and else those of the totals."""
    found = _run_tests(report.result, known.to_numpy(), W)
    # The study resamples the totals' residuals cell by cell, which keeps none of this.
    remedies = dict.fromkeys(found.tests, _REMEDY)
    report_residual_tests(report, found, options, remedies, kept_by_resampling={})


def _run_tests(result: DisaggregationFit, y: NDArray, W: Weights) -> ResidualTests:
    periods, Z = _find_longest_run(~np.isnan(y).any(axis=1)), result.regressors
    if len(periods) > _FEWEST_INNOVATIONS:
        now, before = periods[1:], periods[:-1]
        terms = np.dstack([Z[now], Z[before], y[before], W.lag(y[before])])
        if (residuals := _refit(y[now], terms, W)) is not None:
            return run_residual_tests(residuals, W, own_lag=True)
    of_totals = run_residual_tests(result.residuals[:, None], None, own_lag=True)
    tests = {
        name: replace(test, remark=f"{test.remark} in the totals")
        for name, test in of_totals.tests.items()
    }
    needed = counted(_FEWEST_INNOVATIONS + 1, "period")
    tests["pesaran_cd"] = ResidualTest(remark=f"needs all units' values in {needed} in a row")
    tests["moran"] = ResidualTest(remark="needs all units' values in one period")
    last = periods[-1:]
    if len(last) and (residuals := _refit(y[last], Z[last], W)) is not None:
        tests["moran"] = run_residual_tests(residuals, W, regressors=Z[last]).tests["moran"]
    return replace(of_totals, tests=tests)


def _refit(y: NDArray, terms: NDArray, W: Weights) -> NDArray | None:
    """Return the residuals of y on W y and the terms, or None if too few cells are known.

    Estimates from the totals are rough, and their errors would pass for dependence between the
    cells' errors. So the coefficients are fitted anew, by maximum likelihood on the cells.
    """
    columns = terms.reshape(y.size, -1)
    if y.size < columns.shape[1] + _FEWEST_INNOVATIONS:
        return None
    columns = columns / np.maximum(np.abs(columns).max(axis=0), np.finfo(float).tiny)
    pair = np.column_stack([W.lag(y).ravel(), y.ravel()])
    pair -= columns @ np.linalg.lstsq(columns, pair)[0]
    (lag_norm, along), (_, across) = np.asarray(np.linalg.qr(pair, "r")).tolist()
    if not abs(across) > 1e-10 * np.abs(y).max():
        return None
    rho, _ = maximise_lag(get_spectrum(W), lag_norm, along, across)
    return (pair[:, 1] - rho * pair[:, 0]).reshape(y.shape)


def _find_longest_run(is_chosen: NDArray) -> NDArray:
    """Return the positions of the longest stretch of chosen periods."""
    chosen = np.flatnonzero(is_chosen)
    return max(np.split(chosen, np.flatnonzero(np.diff(chosen) > 1) + 1), key=len)
