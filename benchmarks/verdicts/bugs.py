"""Seeded bugs. Each estimator is right unless it is given `bug=True`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import stdtr

from benchmarks.verdicts.right import location
from simstudy import Estimate, Sample

Result = dict[str, Any]


def _slope(y: np.ndarray, x: np.ndarray) -> float:
    return float(x @ y / (x @ x))


def _mean(x: np.ndarray) -> tuple[float, float]:
    return float(x.mean()), float(x.std(ddof=1) / len(x) ** 0.5)


def divisor(data: np.ndarray, bug: bool) -> Result:
    return {"variance": data.var(ddof=0 if bug else 1)}


def small_se(data: np.ndarray, bug: bool) -> Result:
    centre, se = _mean(data)
    return {"mu": Estimate(centre, se=se * (0.9 if bug else 1), df=len(data) - 1)}


def normal_quantile(data: np.ndarray, bug: bool) -> Result:
    centre, se = _mean(data)
    return {"mu": Estimate(centre, se=se, df=None if bug else len(data) - 1)}


def one_tail(data: np.ndarray, bug: bool) -> Result:
    centre, se = _mean(data)
    tail = stdtr(len(data) - 1, -abs(centre) / se)
    return {"mu": Estimate(p_value=tail if bug else 2 * tail)}


def dropped_rows(data: np.ndarray, bug: bool) -> Result:
    """The bug drops the last, incomplete batch of 16 rows."""
    return {"mu": data[: len(data) // 16 * 16 if bug else None].mean()}


def capped_rows(data: np.ndarray, bug: bool) -> Result:
    return {"mu": data[: 200 if bug else None].mean()}


def lagged(rng: np.random.Generator, repeat: int = 0) -> Sample:
    """y_t = x_{t-1} + e_t, where x is a moving sum with an autocorrelation of 0.9."""
    x = np.convolve(rng.normal(size=60), np.full(10, 10**-0.5), "valid")
    return Sample((x[:-1] + rng.normal(size=50), x), {"beta": 1.0})


def lag(data: tuple, bug: bool) -> Result:
    y, x = data
    return {"beta": _slope(y, x[1:] if bug else x[:-1])}


def spillover(rng: np.random.Generator, weights: Any, repeat: int = 0) -> Sample:
    x = rng.normal(size=weights.n)
    return Sample((weights @ x + rng.normal(size=weights.n), x), {"gamma": 1.0})


def transposed(data: tuple, weights: Any, bug: bool) -> Result:
    (y, x), W = data, weights.to_dense()
    return {"gamma": _slope(y, (W.T if bug else W) @ x)}


def shifted(rng: np.random.Generator, repeat: int = 0) -> Sample:
    x = rng.normal(0.3, 1.0, 50)
    return Sample((0.2 + x + rng.normal(size=50), x), {"beta": 1.0})


def intercept(data: tuple, bug: bool) -> Result:
    y, x = data
    return {"beta": _slope(y, x if bug else x - x.mean())}


def clusters(rng: np.random.Generator, repeat: int = 0) -> Sample:
    return Sample(rng.normal(size=(20, 5)) + 0.3 * rng.normal(size=(20, 1)), {"mu": 0.0})


def clustered(data: np.ndarray, bug: bool) -> Result:
    observations = data.ravel() if bug else data.mean(axis=1)
    centre, se = _mean(observations)
    return {"mu": Estimate(centre, se=se, df=len(observations) - 1)}


@dataclass(frozen=True)
class Bug:
    """`target` is what the checked number is when the estimator is right."""

    name: str
    dgp: Any
    estimator: Any
    check: dict[str, Any]
    target: float = 0.0
    keys: dict[str, Any] = field(default_factory=dict)

    def study(self, bug: bool, replications: int, *expect: dict) -> dict[str, Any]:
        estimators = {"tested": {"_target_": self.estimator, "bug": bug}}
        if expect and "no_worse_than" in self.check:
            estimators["right"] = {"_target_": self.estimator, "bug": False}
        sizes = {"replications": replications, **self.keys}
        dgp = self.dgp if isinstance(self.dgp, dict) else {"_target_": self.dgp}
        return {"dgp": dgp, "estimators": estimators, "checks": {"expect": expect}, **sizes}


def _normal(n: int) -> dict[str, Any]:
    return {"_target_": location, "n": n}


_UNBIASED = {"measure": "bias", "equals": 0}
_COVERS = {"measure": "coverage", "at_least": 0.95}
BUGS = [
    Bug("Variance divided by n, at n = 20", _normal(20), divisor, _UNBIASED),
    Bug("SEs 10% too small", _normal(20), small_se, {"measure": "model_se_error", "at_least": 0}),
    Bug("The same, seen in coverage", _normal(20), small_se, _COVERS, 0.95),
    Bug("Lag off by one", lagged, lag, _UNBIASED),
    Bug(
        "Transposed W, on a 5 x 5 queen lattice",
        spillover,
        transposed,
        _UNBIASED,
        keys={"weights": {"_choice_": "queen"}},
    ),
    Bug("Intercept left out", shifted, intercept, _UNBIASED),
    Bug("Normal quantile for Student's, at n = 8", _normal(8), normal_quantile, _COVERS, 0.95),
    Bug("Clusters ignored", clusters, clustered, _COVERS, 0.95),
    Bug("p-value not doubled", _normal(20), one_tail, {"p_values": "valid"}, 0.05),
    Bug(
        "Last 4 of 36 rows dropped",
        _normal(36),
        dropped_rows,
        {"measure": "rmse", "no_worse_than": "right"},
    ),
    Bug(
        "Only the first 200 rows read",
        _normal(25),
        capped_rows,
        {"measure": "rmse", "slope_against": "dgp.n", "at_most": -0.5},
        -0.5,
        {"grid": {"dgp": {"n": [25, 100, 400]}}},
    ),
]
