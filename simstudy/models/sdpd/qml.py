"""Quasi-maximum likelihood for the classic SDPD model with fixed effects (Lee and Yu)."""

import warnings
from typing import Any, Literal, get_args

from simstudy.errors import SimstudyWarning, check_choice
from simstudy.models._shared.labels import align_weights
from simstudy.models._shared.panel import as_autoregressive_panel
from simstudy.models._shared.spectrum.cache import get_spectrum
from simstudy.models.sdpd.impacts import find_spectral_radius
from simstudy.models.sdpd.likelihood import ClassicLikelihood
from simstudy.models.sdpd.limits import MAX_DENSE_UNITS
from simstudy.models.sdpd.process import Process
from simstudy.models.sdpd.qml_fit import QMLFit, check_regressors

Effects = Literal["unit", "twoways"]


def fit_qml(
    y: Any, W: Any, bias_correction: bool = True, X: Any = None, effects: Effects = "unit"
) -> QMLFit:
    """Fit ``y_t = lambda0 W y_t + lambda1 y_(t-1) + lambda2 W y_(t-1) + X_t beta + c + e_t``.

    The errors are independent with one variance, and c holds a fixed effect for each unit. The
    likelihood conditions on the first period, and is concentrated down to lambda0, which is
    sought between the reciprocals of W's extreme eigenvalues.

    Beyond 5,000 units a sparse W is never made dense. The log-determinant is then interpolated
    between sparse factorisations, and lambda0 is sought within 1 over W's spectral radius.

    Parameters
    ----------
    y
        Periods x units. A DataFrame's labels are kept, and its rows must be in time order.
    W
        A `Weights`, an array or a SciPy sparse matrix, used as given. It is joined to a
        DataFrame by id.
    bias_correction
        Remove the bias of order 1/T that estimating the fixed effects causes.
    X
        Regressors: a mapping from names to tables like y, or an array of periods x units x
        regressors, which are then named `beta1`, `beta2`, ...
    effects
        `unit`, or `twoways` to add an effect for each period, so that lambda0 does not absorb
        shocks that all units share. They are removed by Lee and Yu's orthonormal transformation,
        which needs a W whose rows all have the same sum.

    Returns
    -------
    QMLFit
        The coefficients and fixed effects, with `se`, `summary()`, `estimates()`,
        `impacts()`, `forecast()`, `diagnostics()` and `to_dgp()`.

    Warns
    -----
    SimstudyWarning
        If the estimates are explosive, where the correction and standard errors do not hold.

    References
    ----------
    Lee and Yu (2010). Estimation of spatial autoregressive panel data models with fixed effects.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.models import sdpd
    >>> from simstudy.weights import lattice
    >>> rng, W = np.random.default_rng(1), lattice(4, 4)
    >>> y = sdpd.ClassicDGP(rng, W, T=2000, lambda0=0.3, lambda1=0.4)(rng).data
    >>> fit = sdpd.fit_qml(y, W)
    >>> round(fit.lambda0, 1), round(fit.lambda1, 1)
    (0.3, 0.4)
    """
    check_choice("effects", effects, get_args(Effects))
    panel = as_autoregressive_panel(y).copy()
    weights = align_weights(W, panel)
    names, regressors = check_regressors(X, panel)
    spectrum, has_time_effects = get_spectrum(weights, MAX_DENSE_UNITS), effects == "twoways"
    likelihood = ClassicLikelihood(
        panel.values, weights, spectrum, regressors, names, has_time_effects
    )
    theta, loglik, converged = likelihood.maximise()
    if bias_correction:
        theta = theta + likelihood.bias_correction(theta)
    lambda0, lambda1, lambda2, *beta, sigma2 = theta.tolist()
    process = Process(weights, lambda0, lambda1, lambda2)
    # Time effects take up the units' common path, so it need not be stable.
    if find_spectral_radius(spectrum, process, theta[:3], skip_common=has_time_effects) >= 1:
        message = "The QML estimates are explosive, but their correction and SEs assume stability."
        warnings.warn(message, SimstudyWarning, stacklevel=2)
    unexplained = process.errors(panel.values) - regressors[1:] @ theta[3:-1]
    time_effects = None
    if has_time_effects:
        time_effects = panel.by_later_period(unexplained.mean(axis=1) - unexplained.mean())
    return QMLFit(
        _panel=panel,
        _process=process,
        lambda0=lambda0,
        lambda1=lambda1,
        lambda2=lambda2,
        beta=dict(zip(names, beta, strict=True)),
        sigma2=sigma2,
        effects=panel.by_unit(unexplained.mean(axis=0)),
        covariance=likelihood.covariance(theta),
        loglik=loglik,
        converged=converged,
        _regressors=regressors,
        time_effects=time_effects,
    )
