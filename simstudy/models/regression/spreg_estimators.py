"""spreg's GM and IV estimators as a study's estimators."""

import warnings
from contextlib import redirect_stdout
from inspect import signature
from io import StringIO
from typing import Any
from weakref import WeakKeyDictionary

from scipy import sparse

from simstudy.adapters.tidying import tidy
from simstudy.contract import Estimate
from simstudy.errors import InputError, suggest
from simstudy.models._shared.spectrum.base import Spectrum
from simstudy.models._shared.spectrum.cache import get_spectrum
from simstudy.models.regression.estimators import split_data
from simstudy.models.regression.inputs import prepare_data
from simstudy.weights.value import Weights

_CROSS_SECTION_METHODS = (
    *("GM_Lag", "GM_Error", "GM_Error_Het", "GM_Error_Hom", "GMM_Error"),
    *("GM_Combo", "GM_Combo_Het", "GM_Combo_Hom", "ML_Lag", "ML_Error", "OLS"),
)
_PANEL_METHODS = ("GM_KKP",)
_OUR_NAMES = {"CONSTANT": "intercept", "W_y": "rho", "lambda": "lam"}
# A spectrum stands for W's content, so libpysal's copy is made once and is dropped with it.
_libpysal_copies: WeakKeyDictionary[Spectrum, Any] = WeakKeyDictionary()


class SpregEstimator:
    """Fit one of spreg's models, and name its estimates as `RegressionDGP` names its truths.

    The numbers, SEs and p-values are spreg's own, read by `simstudy.tidy`. It needs the package
    spreg.

    Parameters
    ----------
    method
        spreg's class: `GM_Lag`, which is spatial two-stage least squares; `GM_Error` or
        `GM_Combo`, each also with `_Het` or `_Hom`; `GMM_Error`, `ML_Lag`, `ML_Error` or `OLS`;
        or for a panel with random effects, `GM_KKP`.
    options
        Its keywords, such as ``{"w_lags": 2, "slx_lags": 1}``.
    """

    def __init__(self, method: str = "GM_Lag", options: dict | None = None) -> None:
        known = (*_CROSS_SECTION_METHODS, *_PANEL_METHODS)
        if method not in known:
            raise InputError(
                f"method={method!r} is not known. {suggest(method, known)} For another of spreg's "
                "models, write an estimator that returns its fit."
            )
        try:
            import spreg
        except ImportError:
            raise InputError(f"{method} needs spreg. Install it with: pip install spreg") from None
        self.method, self.options = method, dict(options or {})
        _check_options(getattr(spreg, method), self.options)

    def __call__(self, data: Any, weights: Weights) -> dict[str, Estimate]:
        """Fit one replication.

        Parameters
        ----------
        data
            The pair ``(y, X)``.
        weights
            W.

        Returns
        -------
        dict
            Those of `intercept`, `beta1`, `theta1`, ..., `rho` and `lam` that the model has.
        """
        import spreg

        given = prepare_data(*split_data(data), weights)
        y, n_regressors = given.panel.values, len(given.names)
        if (len(y) > 1) != (self.method in _PANEL_METHODS):
            kind = "panel" if self.method in _PANEL_METHODS else "cross-section"
            raise InputError(f"spreg's {self.method} needs a {kind}. Change it, or the DGP's T.")
        with redirect_stdout(StringIO()) as printed, warnings.catch_warnings():
            # These concern spreg's own code, and would mark every fit as having warned.
            warnings.simplefilter("ignore", DeprecationWarning)
            fit = getattr(spreg, self.method)(
                y.reshape(-1, 1),
                given.X.reshape(y.size, n_regressors),
                w=_convert_weights(given.weights),
                name_y="y",
                name_x=[f"beta{k + 1}" for k in range(n_regressors)],
                **self.options,
            )
        # spreg prints its class's name in each fit. Anything else may be a warning.
        for line in printed.getvalue().splitlines():
            if not hasattr(spreg, line.strip()):
                print(line)
        return tidy(fit, rename=lambda name: _OUR_NAMES.get(name, name.replace("W_beta", "theta")))


def _check_options(model: type, options: dict) -> None:
    """Refuse a misspelt keyword, which several of spreg's classes would ignore."""
    ours = ("y", "x", "w", "name_y", "name_x", "kwargs")
    known = [name for name in signature(model).parameters if name not in ours]
    for name in options:
        if name not in known:
            raise InputError(f"{model.__name__} has no option '{name}'. {suggest(name, known)}")


def _convert_weights(weights: Weights) -> Any:
    from libpysal.weights import WSP

    spectrum = get_spectrum(weights)
    if spectrum not in _libpysal_copies:
        matrix = sparse.csr_matrix(weights.to_sparse())
        _libpysal_copies[spectrum] = WSP(matrix).to_W(silence_warnings=True)
    return _libpysal_copies[spectrum]
