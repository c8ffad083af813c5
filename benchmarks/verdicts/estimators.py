"""Kinds of estimator, each drawn directly as the rows that many studies of it would store."""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

Shape = tuple[int, int]
"""Studies by replications."""

OF_VALUES = ("bias", "median", "quantile_0.9", "empirical_se", "mse", "rmse")
OF_INTERVALS = (
    *("model_se", "model_se_error", "coverage", "bias_eliminated_coverage", "interval_width"),
    "rejection_rate",
)
OF_TIED_VALUES = ("mean", "bias", "empirical_se", "mse", "rmse")
"""The quantiles of mostly equal values never vary, so they have no error to compare with."""


@dataclass(frozen=True)
class Kind:
    """A distribution of estimates.

    Attributes
    ----------
    draw_values
        Gives the estimates, or the estimates and their SEs. NaN stands for a failed fit.
    is_tuning
        Whether a constant of the product was chosen by looking at this distribution.
    sd
        Where this is given, the SEs are estimates of it with 19 degrees of freedom.
    n_draws
        How many draws of the model the replications are nested in.
    """

    draw_values: Callable[[Generator, Shape], NDArray | tuple[NDArray, NDArray]]
    is_tuning: bool = False
    sd: float | None = None
    truth: float = 0.0
    n_draws: int = 1
    measures: tuple[str, ...] = (*OF_VALUES, *OF_INTERVALS)

    @property
    def is_nested(self) -> bool:
        return self.n_draws > 1

    def draw_rows(self, rng: Generator, n_studies: int, n_replications: int) -> pd.DataFrame:
        """Return a long table for `measures.summarize`, in which `study` tells studies apart."""
        shape = (n_studies, n_replications)
        drawn = self.draw_values(rng, shape)
        value, se = drawn if isinstance(drawn, tuple) else (drawn, np.full(shape, np.nan))
        if self.sd:
            se = self.sd * np.sqrt(rng.chisquare(19, shape) / 19)
        study, position = np.divmod(np.arange(value.size), n_replications)
        draw, replication = np.divmod(position, n_replications // self.n_draws)
        zeros, has_failed = np.zeros(value.size, np.int8), np.isnan(value).ravel().astype(np.int8)
        return pd.DataFrame(
            {
                "study": study,
                "draw": draw,
                "replication": replication,
                "estimator": pd.Categorical.from_codes(zeros, ["tested"]),
                "quantity": pd.Categorical.from_codes(zeros, ["theta"]),
                "status": pd.Categorical.from_codes(has_failed, ["ok", "error"]),
                "value": value.ravel(),
                "se": se.ravel(),
                "truth": self.truth,
            }
        )


def make_generator(name: str) -> Generator:
    """Return the random stream of a part of the validation, which follows from its name."""
    return np.random.default_rng(zlib.crc32(name.encode()))


def _make_contaminated(share: float, scale: float, is_tuning: bool = False) -> Kind:
    def draw(rng: Generator, shape: Shape) -> NDArray:
        return rng.normal(size=shape) * np.where(rng.random(shape) < share, scale, 1.0)

    return Kind(draw, is_tuning, sd=1.0)


def _make_rare(rate: float) -> Kind:
    def draw(rng: Generator, shape: Shape) -> NDArray:
        return (rng.random(shape) < rate).astype(float)

    return Kind(draw, truth=rate, measures=OF_TIED_VALUES)


def _make_nested(n_draws: int, draw_shifts: Callable, is_tuning: bool = False) -> Kind:
    def draw(rng: Generator, shape: Shape) -> NDArray:
        shifts = 0.5 * draw_shifts(rng, (shape[0], n_draws))
        return np.repeat(shifts, shape[1] // n_draws, axis=1) + rng.normal(size=shape)

    return Kind(draw, is_tuning, sd=1.0, n_draws=n_draws)


def _draw_normal(rng: Generator, shape: Shape) -> NDArray:
    return rng.normal(size=shape)


def _draw_exponential(rng: Generator, shape: Shape) -> NDArray:
    return rng.exponential(size=shape) - 1


def _draw_laplace(rng: Generator, shape: Shape) -> NDArray:
    return rng.laplace(size=shape)


def _draw_lognormal(rng: Generator, shape: Shape) -> NDArray:
    return rng.lognormal(0.0, 0.5, shape) - math.exp(0.125)


def _draw_soft_threshold(rng: Generator, shape: Shape) -> NDArray:
    z = rng.normal(size=shape)
    return np.sign(z) * np.maximum(np.abs(z) - 2.5, 0.0)


def _draw_hard_threshold(rng: Generator, shape: Shape) -> NDArray:
    z = rng.normal(0.5, 1.0, shape)
    return np.where(np.abs(z) > 1.96, z, 0.0)


def _draw_failing(rng: Generator, shape: Shape) -> NDArray:
    """A fifth of the fits fail, and high estimates more often than low ones."""
    z = rng.normal(size=shape)
    return np.where(rng.random(shape) < np.where(z > 0, 0.3, 0.1), np.nan, z)


def _draw_heteroskedastic_ols(rng: Generator, shape: Shape) -> tuple[NDArray, NDArray]:
    """The slope and its classical SE on 20 points, whose errors have an SD of exp(x)."""
    x = rng.standard_normal((*shape, 20), np.float32)
    y = rng.standard_normal(x.shape, np.float32) * np.exp(x)
    x, y = (v - v.mean(axis=2, keepdims=True) for v in (x, y))
    xx, xy, yy = (np.einsum("srn,srn->sr", *pair, dtype=float) for pair in ((x, x), (x, y), (y, y)))
    return xy / xx, np.sqrt((yy / xx - (xy / xx) ** 2) / 18)


KINDS = {
    "Normal": Kind(_draw_normal, is_tuning=True, sd=1.0),
    "t(5)": Kind(lambda rng, shape: rng.standard_t(5, shape), is_tuning=True, sd=(5 / 3) ** 0.5),
    "Exponential": Kind(_draw_exponential, is_tuning=True, sd=1.0),
    "Sparse: soft threshold, 1.2% not 0": Kind(
        _draw_soft_threshold, is_tuning=True, measures=OF_TIED_VALUES
    ),
    "Contaminated: 5% at 5 SDs": _make_contaminated(0.05, 5.0, is_tuning=True),
    "Nested: 20 normal draws": _make_nested(20, _draw_normal, is_tuning=True),
    "Nested: 5 normal draws": _make_nested(5, _draw_normal, is_tuning=True),
    "Nested: 25 exponential draws": _make_nested(25, _draw_exponential, is_tuning=True),
    "Nested: 10 Laplace draws": _make_nested(10, _draw_laplace, is_tuning=True),
    "OLS under heteroskedasticity": Kind(_draw_heteroskedastic_ols, is_tuning=True),
    "Laplace": Kind(_draw_laplace, sd=2**0.5),
    "Lognormal, σ = 0.5": Kind(_draw_lognormal, sd=0.6),
    "0/1 at 2%": _make_rare(0.02),
    "0/1 at 0.5%": _make_rare(0.005),
    "Sparse: hard threshold, 8% not 0": Kind(
        _draw_hard_threshold, truth=0.5, measures=OF_TIED_VALUES
    ),
    "Contaminated: 1% at 10 SDs": _make_contaminated(0.01, 10.0),
    "Failing: 20% of fits": Kind(
        _draw_failing, sd=1.0, measures=(*OF_VALUES, *OF_INTERVALS, "failure_rate")
    ),
    "Nested: 20 t(5) draws": _make_nested(20, lambda rng, shape: rng.standard_t(5, shape)),
}


def name_kind(name: str) -> str:
    """Mark the name of a kind that the product was tuned on."""
    return f"{name} †" if KINDS[name].is_tuning else name
