"""How `ClassicDGP` draws a panel, once its options are read."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.contract import Sample
from simstudy.errors import InputError
from simstudy.models._shared.forecasting import name_later_periods
from simstudy.models._shared.panel import as_numbers
from simstudy.models._shared.spectrum.cache import get_spectrum
from simstudy.models.sdpd.impacts import compute_dynamic_impacts, name_impacts
from simstudy.models.sdpd.process import Process
from simstudy.models.sdpd.shocks import Shocks


class TimeEffects:
    """The effect that all units share in each period: Normal with a given SD, or from a list."""

    def __init__(self, given: Any, T: int) -> None:
        values = as_numbers(given, "dgp.time_effects")
        is_sd = values.ndim == 0 and values >= 0
        if not np.isfinite(values).all() or not (is_sd or (values.ndim == 1 and len(values) >= T)):
            raise InputError(
                "dgp.time_effects must be a standard deviation, 0 or more, or a list with a "
                f"number for each of the T = {T} periods. A longer T than the list's needs the "
                "former."
            )
        self._values, self._T = values, T
        self.mean = 0.0 if is_sd else float(values.mean())

    def add_to(self, forcing: NDArray, rng: np.random.Generator, burn_in: int) -> None:
        """Add an effect to each row. The sample starts at row `burn_in`."""
        if self._values.ndim:
            effects = rng.choice(self._values, len(forcing))
            effects[burn_in : burn_in + self._T] = self._values[: self._T]
            forcing += effects[:, None]
        elif self._values:
            forcing += self._values * rng.standard_normal((len(forcing), 1))


class ClassicPanel:
    """Draws samples from the classic model. `ClassicDGP` sets and explains the attributes."""

    T: int
    burn_in: int
    horizon: int
    process: Process
    effects: NDArray
    time_effects: TimeEffects
    shocks: Shocks
    initial: NDArray | None
    beta: NDArray
    regressors: NDArray | None
    truth: dict[str, Any]

    def __call__(self, rng: np.random.Generator) -> Sample:
        forcing = self.shocks.draw(rng, self.burn_in + self.T + self.horizon) + self.effects
        self.time_effects.add_to(forcing, rng, self.burn_in)
        X = self._draw_regressors(rng) if self.beta.size else None
        path = self._simulate(forcing if X is None else forcing + X @ self.beta)
        y, truth = path[: self.T], self.truth | name_later_periods(path[self.T :])
        if X is not None:
            return Sample((y, X[self.burn_in :][: self.T]), truth)
        drift = self.process.filter.solve(self.effects + self.time_effects.mean)
        return Sample(y, {**truth, "forecast": self.process.step(y[-1]) + drift})

    def _list_truths(self, lambda0: float, lambda1: float, lambda2: float) -> dict[str, Any]:
        slopes = {f"beta{k}": float(slope) for k, slope in enumerate(self.beta, start=1)}
        truth = {
            "lambda0": lambda0,
            "lambda1": lambda1,
            "lambda2": lambda2,
            **slopes,
            "sigma2": self.shocks.mean_variance(),
            "transition_row": self.process.transition_row(0),
        }
        if not slopes:
            return truth
        spectrum, lambdas = (
            get_spectrum(self.process.weights),
            np.array([lambda0, lambda1, lambda2]),
        )
        if spectrum.bounds[0] < lambda0 < spectrum.bounds[1]:
            impacts = compute_dynamic_impacts(spectrum, lambdas, self.beta, is_stable=True)[0]
            truth |= name_impacts(impacts, list(slopes))
        return truth

    def _draw_regressors(self, rng: np.random.Generator) -> NDArray:
        """Return those of the burn-in, the sample and the horizon."""
        if self.regressors is not None:
            return np.pad(self.regressors, [(self.burn_in, self.horizon), (0, 0), (0, 0)], "edge")
        X = rng.standard_normal((self.burn_in + self.T, len(self.effects), len(self.beta)))
        return np.pad(X, [(0, self.horizon), (0, 0), (0, 0)], "edge") if self.horizon else X

    def _simulate(self, forcing: NDArray) -> NDArray:
        if self.initial is None:
            return self.process.simulate(forcing, self.burn_in)
        return np.vstack([self.initial, self.process.simulate(forcing[1:], start=self.initial)])
