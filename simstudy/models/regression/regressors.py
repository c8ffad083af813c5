"""The DGP's regressors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, check_choice, counted
from simstudy.models._shared.spectrum.base import Spectrum
from simstudy.models._shared.unit_order import UnitOrder
from simstudy.models.regression.dgp_inputs import (
    check_inside_bounds,
    read_per_regressor,
    read_unit_table,
)


class RandomRegressors:
    """Draws ``x = (I - x_rho W)^-1 (x_location + x_scale v)``, with a standard v."""

    def __init__(
        self,
        shape: tuple[int, int, int],
        spectrum: Spectrum,
        distribution: str,
        location: Any,
        scale: Any,
        correlation: float,
        rho: Any,
    ) -> None:
        check_choice("dgp.x_distribution", distribution, ("normal", "uniform"))
        self.shape, self.distribution, k = shape, distribution, shape[2]
        self.location = read_per_regressor("x_location", location, k)
        self.scale = read_per_regressor("x_scale", scale, k)
        self.rho = read_per_regressor("x_rho", rho, k).tolist()
        for value in self.rho:
            check_inside_bounds("x_rho", value, spectrum)
        if (self.scale <= 0).any():
            raise InputError(f"dgp.x_scale must be above 0, but it holds {self.scale.min():g}.")
        self.mixing = None
        if correlation:
            lowest = -1 / max(k - 1, 1)
            if distribution != "normal" or not lowest < correlation < 1:
                raise InputError(
                    f"dgp.x_correlation = {correlation:g} needs normal regressors, and for {k} of "
                    f"them it must lie between {lowest:.4g} and 1."
                )
            self.mixing = np.linalg.cholesky(correlation + (1 - correlation) * np.eye(k)).T

    @property
    def is_standard(self) -> bool:
        """Whether every option has its default."""
        is_moved = self.location.any() or (self.scale != 1).any() or any(self.rho)
        return self.distribution == "normal" and self.mixing is None and not is_moved

    def draw(self, rng: np.random.Generator, spectrum: Spectrum) -> NDArray:
        is_normal = self.distribution == "normal"
        X = rng.standard_normal(self.shape) if is_normal else rng.random(self.shape)
        if self.mixing is not None:
            X = X @ self.mixing
        X = self.location + self.scale * X
        for k, rho in enumerate(self.rho):
            if rho:
                X[:, :, k] = spectrum.solve_repeatedly(rho, X[:, :, k])
        return X


def read_given_regressors(given: Any, shape: tuple[int, int, int], order: UnitOrder) -> NDArray:
    """Return periods x units x regressors from a table for each regressor, or from a whole X."""
    if isinstance(given, Mapping):
        given = list(given.values())
    elif hasattr(given, "columns") and shape[0] == 1:
        given = [column for _, column in given.items()]
    elif isinstance(given, np.ndarray) and given.ndim == (2 if shape[0] == 1 else 3):
        given = list(np.moveaxis(given, -1, 0))
    elif not isinstance(given, list | tuple):
        given = [given]
    if len(given) != shape[2]:
        raise InputError(
            f"dgp.regressors has {counted(len(given), 'table')}, but dgp.beta has "
            f"{counted(shape[2], 'value')}. Give one table for each regressor."
        )
    X = np.empty(shape)
    for k, table in enumerate(given):
        X[:, :, k] = read_unit_table(f"regressors[{k}]", table, order, shape[0])
    return X
