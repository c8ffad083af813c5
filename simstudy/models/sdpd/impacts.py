"""The stability of the classic SDPD model, and its regressors' short- and long-run impacts."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from simstudy.models._shared.spectrum.base import Spectrum
from simstudy.models._shared.spectrum.impacts import IMPACTS, compute_impacts
from simstudy.models.sdpd.process import Process

if TYPE_CHECKING:
    import pandas as pd

RUNS = ("short", "long")


def find_spectral_radius(
    spectrum: Spectrum, process: Process, lambdas: NDArray, skip_common: bool = False
) -> float:
    """Return the largest ``|lambda1 + lambda2 w| / |1 - lambda0 w|`` over W's eigenvalues w.

    `skip_common` leaves out the eigenvalue of the constant vector, where the others are known.
    """
    lambda0, lambda1, lambda2 = lambdas
    w = spectrum.eigenvalues
    is_exact = w is not None
    if w is None:  # On the disc that holds the eigenvalues, the ratio peaks at a real end.
        w = 1 / np.array(spectrum.bounds)
    elif skip_common:
        w = np.delete(w, np.abs(w - spectrum.row_sums.mean()).argmin())
    ratios = np.abs(lambda1 + lambda2 * w) / np.abs(1 - lambda0 * w)
    # The positive end is itself an eigenvalue if no weight is negative.
    if is_exact or (ratios[1] >= ratios[0] and spectrum.matrix.min() >= 0):
        return float(ratios.max())
    return process.spectral_radius


def compute_dynamic_impacts(
    spectrum: Spectrum, lambdas: NDArray, beta: NDArray, is_stable: bool
) -> tuple[NDArray, NDArray]:
    """Return runs x impacts x regressors, and the derivatives by the lambdas and their own beta.

    The short run has ``(I - lambda0 W)^-1 beta``, and the long run
    ``((1 - lambda1) I - (lambda0 + lambda2) W)^-1 beta``. Where it cannot be had, it is NaN.
    """
    lambda0, lambda1, lambda2 = lambdas
    values, gradient = np.full((2, 3, len(beta)), np.nan), np.zeros((2, 3, len(beta), 4))
    values[0], slopes = compute_impacts(spectrum, lambda0, beta, 0 * beta)
    gradient[0][..., [0, 3]] = slopes[..., :2]
    if not is_stable:
        return values, gradient
    multiplier = 1 / (1 - lambda1)
    rho, (low, high) = (lambda0 + lambda2) * multiplier, spectrum.bounds
    if spectrum.eigenvalues is not None or low < rho < high:
        values[1], slopes = compute_impacts(spectrum, rho, multiplier * beta, 0 * beta)
        by_rho, by_beta = multiplier * slopes[..., 0], multiplier * slopes[..., 1]
        by_lambda1 = rho * by_rho + multiplier * beta * by_beta
        gradient[1] = np.stack([by_rho, by_lambda1, by_rho, by_beta], axis=-1)
    return values, gradient


def compute_impact_errors(values: NDArray, gradient: NDArray, covariance: NDArray) -> NDArray:
    """Return the delta method's SEs. `covariance` is of the three lambdas, then beta."""
    errors = np.empty_like(values)
    for k in range(values.shape[2]):
        used, slopes = [0, 1, 2, 3 + k], gradient[:, :, k]
        errors[:, :, k] = np.sqrt(np.vecdot(slopes @ covariance[np.ix_(used, used)], slopes))
    return np.where(np.isnan(values), np.nan, errors)


def name_impacts(values: NDArray, regressors: list[str]) -> dict[str, float]:
    """Return a study's estimands, such as `long_total_beta1`. Those that are NaN are left out."""
    return {
        f"{RUNS[run]}_{IMPACTS[impact]}_{regressors[k]}": float(value)
        for (k, run, impact), value in np.ndenumerate(values.transpose(2, 0, 1))
        if not np.isnan(value)
    }


def tabulate_impacts(values: NDArray, errors: NDArray, regressors: list[str]) -> "pd.DataFrame":
    import pandas as pd

    index = pd.MultiIndex.from_product([RUNS, regressors], names=["run", "regressor"])
    columns = {name: values[:, i].ravel() for i, name in enumerate(IMPACTS)}
    columns |= {f"{name}_se": errors[:, i].ravel() for i, name in enumerate(IMPACTS)}
    return pd.DataFrame(columns, index)
