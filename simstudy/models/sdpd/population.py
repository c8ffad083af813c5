"""The stationary estimator on exact moments, which is what Parrella's Figure 1 shows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Sample
from simstudy.models.sdpd.dgps import StationaryDGP
from simstudy.models.sdpd.limits import check_dense_size
from simstudy.models.sdpd.moments import CovarianceMoments
from simstudy.models.sdpd.roots import solve_roots
from simstudy.models.sdpd.shocks import Errors
from simstudy.weights.value import Weights


class ExactMoments:
    """A DGP whose data are ``E y_t y_t'`` and ``E y_t y_(t-1)'`` of a drawn `StationaryDGP`.

    Parameters
    ----------
    rng
        Draws the coefficients and scales.
    weights
        W, which sets the number of units.
    errors
        `common` or `independent`, as in `StationaryDGP`.
    """

    def __init__(self, rng: np.random.Generator, weights: Weights, errors: Errors) -> None:
        check_dense_size(weights.n, "Finding exact moments")
        model = StationaryDGP(rng, weights, T=4, errors=errors)
        self.sample = Sample(model.process.autocovariances(model.shocks.covariance()), model.truth)

    def __call__(self, rng: np.random.Generator) -> Sample:
        return self.sample


def root_geometry(data: tuple[NDArray, NDArray], weights: Weights) -> dict[str, Any]:
    """Apply the stationary estimator to exact moments, and describe the curve that it searches.

    The curve ``lambda1(r)`` is the lag-1 autocorrelation of ``y - r W y`` in one unit.

    Parameters
    ----------
    data
        The two moment matrices that `ExactMoments` gives.
    weights
        The study's W.

    Returns
    -------
    dict
        `lambda0` and `lambda1` are the estimates. `curve` is 6 x units: the coefficients of
        the curve's numerator and denominator, in rising powers of r. `candidates` holds both
        roots. `steepness` is ``|lambda1'(r)|`` at the chosen root, which is zero at a turning
        point.

    References
    ----------
    Parrella (2018). Modelling high-dimensional time series efficiently by means of constrained
    spatio-temporal models. Figure 1.
    """
    m = CovarianceMoments(*data, weights)
    roots = solve_roots(m, weights.has_neighbours)
    curve = np.array([m.yy1, -m.yx1 - m.xy1, m.xx1, m.yy, -2 * m.yx, m.xx])
    r = roots.lambda0
    rise = curve[1] + 2 * r * curve[2] - roots.lambda1 * (curve[4] + 2 * r * curve[5])
    return {
        "lambda0": roots.lambda0,
        "lambda1": roots.lambda1,
        "candidates": roots.candidates,
        "curve": curve,
        "steepness": np.abs(rise / (curve[3] + r * curve[4] + r * r * curve[5])),
    }
