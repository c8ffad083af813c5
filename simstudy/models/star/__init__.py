"""Space-time autoregressions with common, unit or group coefficients (Otranto and Mucciardi).

``y[t, i] = phi[i] * y[t-1, i] + psi[i] * (W y[t-1])[i] + e[t, i]``, where y has mean zero.
"""

from simstudy.lazy import make_getattr
from simstudy.models.star.dgp import FittedPanel, GroupedPanel
from simstudy.models.star.fit import fit_fstar, fit_star, fit_ustar
from simstudy.models.star.result import StarFit
from simstudy.models.star.sparse_var import SparseVarFit, fit_sparse_var

__all__ = [
    "FittedPanel",
    "GroupedPanel",
    "SparseVarFit",
    "StarFit",
    "fit_fstar",
    "fit_sparse_var",
    "fit_star",
    "fit_ustar",
]


__getattr__ = make_getattr(__name__)
