"""Pooled least squares for a given partition of the units."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.models.star.kernels import regress_groups
from simstudy.models.star.sums import UnitSums


class Coefficients(NamedTuple):
    """Each unit's copy of its group's fit. `df` is that fit's residual degrees of freedom."""

    phi: NDArray
    psi: NDArray
    phi_se: NDArray
    psi_se: NDArray
    df: NDArray
    sse: NDArray


def fit_groups(data: UnitSums, labels: NDArray) -> Coefficients:
    """Fit each group 0, 1, ... by OLS, with ``V = s^2 (X'X)^-1`` from that group alone."""
    if (key := labels.tobytes()) in data.fits:
        return data.fits[key]
    fits = regress_groups(data.sums, labels, data.n_rows)
    if np.count_nonzero(tied := np.isnan(fits[0])):
        raise InputError(
            f"In units {data.panel.name_units(tied)} the own lag and the spatial lag move "
            "together, so phi and psi cannot be told apart. Demean or detrend y, drop copied "
            "series, and give W a zero diagonal."
        )
    fits.flags.writeable = False
    return data.fits.setdefault(key, Coefficients(*fits))
