"""The law of next period's y."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, check_level
from simstudy.models._shared.labels import (
    align_to_labels,
)


@dataclass(frozen=True, eq=False)
class Forecast:
    """A one-step forecast: Normal, or Student-t with `nu` degrees of freedom.

    With A = I - rho W(gamma), m the regression part and S the errors' covariance, the mean is
    ``A^-1 m`` and the covariance ``A^-1 S A^-1'``. The parameters are taken as known. Without
    regressors the mean is zero, so compare models by `log_score`.

    Attributes
    ----------
    mean, covariance
        Of next period's y, in the order of `units`.
    gamma
        Next period's decay parameter, which the data so far determine.
    nu
        The degrees of freedom, or None for Normal errors.
    units
        The data's labels, or None.
    """

    mean: NDArray
    covariance: NDArray
    gamma: float
    nu: float | None = None
    units: Any = None

    @property
    def sd(self) -> NDArray:
        """Each unit's standard deviation."""
        return np.sqrt(np.diagonal(self.covariance))

    def interval(self, level: float = 0.95) -> tuple[NDArray, NDArray]:
        """Return each unit's prediction interval.

        Parameters
        ----------
        level
            The probability that it holds the unit's outcome.

        Returns
        -------
        lower, upper : ndarray
            One limit for each unit.
        """
        from scipy.special import ndtri, stdtrit

        check_level(level)
        tail = (1 + level) / 2
        if self.nu is None:
            width = ndtri(tail) * self.sd
        else:
            width = stdtrit(self.nu, tail) * np.sqrt(1 - 2 / self.nu) * self.sd
        return self.mean - width, self.mean + width

    def log_score(self, y: Any) -> float:
        """Score this forecast against what happened.

        Parameters
        ----------
        y
            The outcome, one value for each unit. A Series is joined by id.

        Returns
        -------
        float
            The joint log density of `y`. Higher is better.
        """
        from scipy import stats

        outcome = np.asarray(align_to_labels(y, "y", units=self.units), dtype=float)
        if outcome.shape != self.mean.shape:
            raise InputError(f"y has shape {outcome.shape}. Give {len(self.mean)} units' values.")
        if self.nu is None:
            return float(stats.multivariate_normal.logpdf(outcome, self.mean, self.covariance))
        shape = self.covariance * (1 - 2 / self.nu)
        return float(stats.multivariate_t.logpdf(outcome, self.mean, shape, self.nu))
