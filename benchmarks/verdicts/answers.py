"""How often `best` keeps a truly best estimator, over many repeats of a study.

A case draws the errors of all its estimators at once, so that it is known which are best. A line
meets its target unless one of those is kept less often than the level by over 2.5 standard errors.
"""

import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import simstudy
from benchmarks.verdicts.lines import Line, Parts, format_share, mark_miss

TITLE = "The estimators that may be best"
HEADER = ["Case", "Measure", "Replications", "Truly best", "The least kept of those, %", "Set size"]
LEVEL, N_REPEATS = 0.95, 1000
_Z = NormalDist().inv_cdf
Generator = np.random.Generator


def correlate(rng: Generator, size: int, loadings: list[float]) -> NDArray:
    """Draw standard normal errors. The correlation of two is the product of their loadings."""
    shared, own = rng.normal(size=(size, 1)), rng.normal(size=(size, len(loadings)))
    return shared * loadings + own * np.sqrt(1 - np.square(loadings))


def draw_normal(
    rng: Generator, size: int, loadings: list[float], sd: Any = 1.0, bias: Any = 0.0
) -> NDArray:
    return correlate(rng, size, loadings) * sd + bias


def draw_exponential(rng: Generator, size: int) -> NDArray:
    """Normal errors, and errors that are skewed to either side. All have mean 0 and variance 1."""
    skewed = (rng.exponential(size=(size, 2)) - 1) * [1, -1]
    return np.column_stack([rng.normal(size=size), skewed])


def draw_lognormal(rng: Generator, size: int) -> NDArray:
    skewed = (rng.lognormal(size=size) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1))
    return np.column_stack([rng.normal(size=size), skewed])


def draw_with_failures(rng: Generator, size: int) -> NDArray:
    """The last estimator is the worst, but fails unless the first has a small error."""
    errors = correlate(rng, size, [0.0]) * [1, -1, 1.1] + correlate(rng, size, [0.0] * 3) * 0.2
    errors[np.abs(errors[:, :2]).sum(axis=1) > 0.7, 2] = np.nan
    return errors


class Case(NamedTuple):
    """`draw` gives replications x estimators, of which the first `n_best` are truly best."""

    draw: Callable[[Generator, int], NDArray]
    measure: str
    replications: tuple[int, ...]
    n_best: int
    keys: dict[str, Any] | None = None
    draws: int = 1


_FIVE, _THREE = [0.95, 0.95, 0.7, 0.3, 0.0], [0.7] * 3
_GRADED = partial(draw_normal, loadings=[0.95] * 6, sd=[1, 1.01, 1.03, 1.05, 1.1, 1.3])
CASES = {
    "Six, of which the SD rises by 1 to 30%": Case(_GRADED, "rmse", (200,), 1),
    "Two that tie": Case(partial(draw_normal, loadings=[0.7] * 2), "mse", (20, 200), 2),
    "Five that tie": Case(partial(draw_normal, loadings=_FIVE), "rmse", (20, 200), 5),
    "No bias, and SDs of 0.2 to 3": Case(
        partial(draw_normal, loadings=[0.99] * 3, sd=[0.2, 1, 3]), "bias", (20, 200), 3
    ),
    "Biases of ±0.05 SD": Case(
        partial(draw_normal, loadings=_THREE, bias=[0.05, -0.05, 0.05]), "bias", (200,), 3
    ),
    "Biases of ±1 SD": Case(
        partial(draw_normal, loadings=_THREE, bias=[1, -1, 1]), "bias", (200,), 3
    ),
    "Normal and exponential errors, unbiased": Case(draw_exponential, "bias", (20, 200), 3),
    "Normal and exponential errors": Case(draw_exponential, "mse", (20, 200), 3),
    "Normal and lognormal errors": Case(draw_lognormal, "mse", (200,), 2),
    "Coverages of 93% and 97%": Case(
        partial(draw_normal, loadings=[0.9] * 2, sd=_Z(0.975) / np.array([_Z(0.965), _Z(0.985)])),
        "coverage",
        (50, 500),
        2,
    ),
    "Equal powers": Case(
        partial(draw_normal, loadings=_FIVE, bias=1.5), "rejection_rate", (20, 200), 5
    ),
    "Equal medians": Case(
        partial(draw_normal, loadings=_FIVE), "median", (200,), 5, {"best": {"median": "lower"}}
    ),
    "A third that fails three times in four": Case(draw_with_failures, "rmse", (200,), 2),
    "Ties, pooled over 4 scenarios": Case(
        partial(draw_normal, loadings=_THREE), "mse", (50,), 3, {"pool": ["dgp.part"]}
    ),
    "Ties, on average over 10 draws": Case(
        partial(draw_normal, loadings=_THREE), "mse", (20,), 3, draws=10
    ),
}


@simstudy.batched(size=100)
class Errors:
    """Estimates of a truth of 1, for the case of this name. Each draw has its own variances."""

    def __init__(self, rng: Generator, case: str, repeat: int, part: int = 1) -> None:
        self._case = CASES[case]
        self._scale = part * (rng.uniform(0.5, 1.5, 3) if self._case.draws > 1 else 1)

    def __call__(self, rng: Generator, size: int) -> simstudy.Sample:
        return simstudy.Sample(1 + self._scale * self._case.draw(rng, size), truth={"mu": 1.0})


@simstudy.batched(size=100)
def take_column(data: NDArray, column: int) -> dict[str, simstudy.Estimate]:
    return {"mu": simstudy.Estimate(data[:, column], se=1.0)}


@contextmanager
def run_repeats(
    study: dict[str, Any], n_repeats: int, **axes: list[Any]
) -> Iterator[simstudy.Results]:
    """Run a study with its independent repeats as the axis `dgp.repeat`."""
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", simstudy.SimstudyWarning)
        settings = {"seed": 1, "cluster": "serial", "tables": {}, "figures": {}, "out": scratch}
        grid = {"dgp": {"repeat": list(range(n_repeats)), **axes}}
        yield simstudy.run({**study, **settings, "grid": grid}, quiet=True)


def parts(is_quick: bool) -> Parts:
    names, n_repeats = (list(CASES)[:1], 10) if is_quick else (CASES, N_REPEATS)
    return {
        f"{name}, {n}": partial(count_kept, name, n, n_repeats)
        for name in names
        for n in CASES[name].replications
    }


def count_kept(name: str, replications: int, n_repeats: int) -> list[Line]:
    case = CASES[name]
    keys: dict[str, Any] = {"best": True, **(case.keys or {})}
    axes = {"part": [1, 2, 3, 4]} if "pool" in keys else {}
    if axes or case.draws > 1:
        n_repeats //= 2
    labels = [f"e{i}" for i in range(case.draw(np.random.default_rng(0), 1).shape[1])]
    study = {
        "dgp": {"_target_": Errors, "case": name},
        "estimators": {e: {"_target_": take_column, "column": i} for i, e in enumerate(labels)},
        "replications": replications,
        "draws": case.draws if case.draws > 1 else None,
    }
    with run_repeats(study, n_repeats, **axes) as results:
        frame = results.measure(measures=[case.measure], **keys)
    kept = frame.groupby("estimator")["may_be_best"].sum()
    least = int(kept[labels[: case.n_best]].min())
    is_met = least / n_repeats >= LEVEL - 2.5 * np.sqrt(LEVEL * (1 - LEVEL) / n_repeats)
    cells = [name, case.measure, str(replications), f"{case.n_best} of {len(labels)}"]
    share = mark_miss(format_share(least, n_repeats), is_met)
    return [Line([*cells, share, f"{kept.sum() / n_repeats:.1f}"], is_met)]
