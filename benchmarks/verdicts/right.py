"""Studies of right estimators. Every expectation is exactly true, with no tolerance to hide in.

A DGP's option `repeat` does nothing but give it other random streams, as another seed would.
"""

from typing import Any

import numpy as np

from simstudy import Estimate, Sample

_ERRORS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "exponential": lambda rng, n: rng.exponential(size=n) - 1,
    "t5": lambda rng, n: rng.standard_t(5, n) * 0.6**0.5,
}


def location(rng: np.random.Generator, n: int, errors: str = "normal", repeat: int = 0) -> Sample:
    """Mean 0 and variance 1."""
    return Sample(_ERRORS[errors](rng, n), {"mu": 0.0, "variance": 1.0})


class DrawnScale:
    """Normal data, whose sd is drawn once for each draw."""

    def __init__(self, rng: np.random.Generator, repeat: int = 0) -> None:
        self.sd = rng.uniform(0.5, 2.0)

    def __call__(self, rng: np.random.Generator) -> Sample:
        return Sample(rng.normal(0.0, self.sd, 10), {"mu": 0.0})


def mean(data: np.ndarray, start: int = 0, step: int = 1) -> dict[str, Any]:
    """The t interval. With a step of 2, the starts 0 and 1 give two equally good estimators."""
    x = data[start::step]
    n, centre = len(x), x.sum() / len(x)
    se = ((x @ x - n * centre**2) / (n - 1) / n) ** 0.5
    return {"mu": Estimate(centre, se=se, df=n - 1.0)}


def without(data: np.ndarray, index: int) -> dict[str, Any]:
    """Whichever observation is left out, the estimator has the same distribution."""
    return mean(np.delete(data, index))


def moments(data: np.ndarray) -> dict[str, Any]:
    centre = data.sum() / len(data)
    return {"mu": centre, "variance": (data @ data - len(data) * centre**2) / (len(data) - 1)}


def _study(dgp: Any, estimators: dict, n: int, *expect: dict, **keys: Any) -> dict[str, Any]:
    checks = {"expect": list(expect)}
    return {"dgp": dgp, "estimators": estimators, "replications": n, "checks": checks, **keys}


_NORMAL = {"_target_": location, "n": 10}
EVERY_KIND = _study(
    _NORMAL,
    {name: {"_target_": mean, "start": i, "step": 2} for i, name in enumerate(["even", "odd"])},
    100,
    {"measure": "bias", "equals": 0},
    {"measure": "median", "equals": 0},
    {"measure": "coverage", "equals": 0.95},
    {"measure": "model_se_error", "equals": 0},
    {"measure": "mse", "equals": 0.2, "where": {"dgp.n": 10}},
    {"measure": "rmse", "slope_against": "dgp.n", "equals": -0.5},
    {"measure": "rmse", "no_worse_than": "odd"},
    {"measure": "coverage", "versus": "odd", "equals": 0},
    {"p_values": "uniform"},
    grid={"dgp": {"n": [10, 40]}},
)
STUDIES = {
    "Every kind of check, on Normal means": EVERY_KIND,
    "MSE, spread and bias of skewed and heavy-tailed estimates": _study(
        {"_target_": location, "n": 4, "errors": "normal"},
        {"moments": moments},
        30,
        {"measure": "bias", "equals": 0},
        {"quantity": "mu", "measure": "mse", "equals": 0.25},
        {"quantity": "mu", "measure": "empirical_se", "equals": 0.5},
        grid={"dgp": {"errors": list(_ERRORS)}},
    ),
    "Pooled over 20 draws of the model": _study(
        {"_target_": DrawnScale},
        {"mean": mean},
        5,
        {"measure": "bias", "equals": 0},
        {"measure": "coverage", "equals": 0.95},
        {"measure": "mse", "equals": 0.175},  # E[sd^2] / 10
        draws=20,
    ),
}


def one_of_two(data: np.ndarray, is_skewed: bool) -> dict[str, Any]:
    """A Normal error or a skewed one, with the same mean and variance."""
    return {"mu": (data[0] ** 2 + data[1] ** 2) / 2 - 1 if is_skewed else data[0]}


def _change(estimator: Any, n: int, option: str, *values: Any) -> tuple[dict[str, Any], ...]:
    return tuple(_study(_NORMAL, {"e": {"_target_": estimator, option: v}}, n) for v in values)


CHANGES = {
    "Baseline: another observation is left out": _change(without, 100, "index", 0, 1),
    "Baseline: errors turn from Normal to skewed": _change(
        one_of_two, 100, "is_skewed", False, True
    ),
}
"""Before and after a change that alters every estimate, but no measure."""
