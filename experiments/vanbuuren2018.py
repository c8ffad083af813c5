"""van Buuren (2018), Tables 3.1 to 3.3: multiple imputation in a simple regression.

The study runs in four stages: generate, ampute, impute and analyse. The middle two are steps.
Imputing is plain code, as each sample has its own number of gaps. Most of the rest is batched.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import linregress

from simstudy import Estimate, Sample, batched, tidy

SLOPE = -0.29


class Line(NamedTuple):
    """A least-squares line along the last axis, which each field keeps, with a length of 1."""

    mean_x: np.ndarray
    mean_y: np.ndarray
    slope: np.ndarray
    squares_x: np.ndarray
    residual_squares: np.ndarray

    def predict(self, x):
        return self.mean_y + self.slope * (x - self.mean_x)


def fit_line(x, y):
    mean_x, mean_y = x.mean(-1, keepdims=True), y.mean(-1, keepdims=True)
    x, y = x - mean_x, y - mean_y
    xx, xy, yy = (np.vecdot(a, b)[..., None] for a, b in ((x, x), (x, y), (y, y)))
    return Line(mean_x, mean_y, xy / xx, xx, yy - xy**2 / xx)


# Generate, ampute, impute, analyse


@batched(size=100)
def generate(rng, size, n: int):
    x = rng.normal(5, 3, (size, n)).round(1)
    y = rng.normal(5.49 + SLOPE * x, 0.86).round(1)
    return Sample({"x": x, "y": y}, truth={"slope": SLOPE})


@batched(size=100)
def ampute(data, rng, variable: str):
    """Delete each value of one variable with probability 1/2."""
    values = data[variable]
    return data | {variable: np.where(rng.random(values.shape) < 0.5, np.nan, values)}


def impute(data, rng, incomplete, method, m: int):
    """Return m completed copies of x and of y. `method` predicts one variable from the other."""
    target, predictor = ("x", "y") if np.isnan(incomplete["x"]).any() else ("y", "x")
    is_gap = np.isnan(incomplete[target])
    known = incomplete[predictor][~is_gap], incomplete[target][~is_gap]
    completed = {name: np.tile(values, (m, 1)) for name, values in incomplete.items()}
    completed[target][:, is_gap] = method(rng, *known, completed[predictor][:, is_gap])
    return completed


@batched(size=100)
def pool(data, completed):
    """Regress y on x in each copy. Pool by Rubin's rules, with Barnard and Rubin's df."""
    _, m, n = completed["y"].shape
    lines, df = fit_line(completed["x"], completed["y"]), n - 2
    within = np.mean(lines.residual_squares / df / lines.squares_x, axis=(1, 2))
    between = (1 + 1 / m) * lines.slope.var(axis=(1, 2), ddof=1)
    missing_share = between / (within + between)
    observed_df = (df + 1) / (df + 3) * df * (1 - missing_share)
    pooled_df = 1 / (missing_share**2 / (m - 1) + 1 / observed_df)
    slope = lines.slope.mean(axis=(1, 2))
    return {"slope": Estimate(slope, se=np.sqrt(within + between), df=pooled_df)}


def listwise(data, incomplete):
    x, y = incomplete["x"], incomplete["y"]
    is_complete = ~np.isnan(x + y)
    return tidy(linregress(x[is_complete], y[is_complete]), only="slope")


# The methods, by their names in R's mice. Each learns v from u in the complete cases, and returns
# an imputation for each of `new`, which is copies x gaps.


def norm_predict(rng, u, v, new):
    return fit_line(u, v).predict(new)


def norm_nob(rng, u, v, new):
    """Add noise, but take the line to be known."""
    line = fit_line(u, v)
    return rng.normal(line.predict(new), np.sqrt(line.residual_squares / (u.shape[-1] - 3)))


def norm_boot(rng, u, v, new):
    """Fit each copy's line to a bootstrap sample."""
    chosen = rng.integers(len(u), size=(len(new), len(u)))
    return norm_nob(rng, u[chosen], v[chosen], new)


def norm(rng, u, v, new):
    """Draw each copy's line and spread from their posterior."""
    lines, sd = draw_lines(rng, fit_line(u, v), len(u), len(new))
    return rng.normal(lines.predict(new), sd)


def pmm(rng, u, v, new, donors: int):
    """Predictive mean matching: copy the value of a case whose prediction is among the nearest."""
    line = fit_line(u, v)
    lines, _ = draw_lines(rng, line, len(u), len(new))
    return v[choose_donors(rng, line.predict(u), lines.predict(new), min(donors, len(u)))]


def draw_lines(rng, line, n, m):
    sd = np.sqrt(line.residual_squares / rng.chisquare(n - 2, (m, 1)))
    mean_y = rng.normal(line.mean_y, sd / np.sqrt(n))
    slope = rng.normal(line.slope, sd / np.sqrt(line.squares_x))
    return line._replace(mean_y=mean_y, slope=slope), sd


def choose_donors(rng, offered, wanted, donors):
    """For each of `wanted`, return the position of a random one of the nearest of `offered`."""
    order = np.argsort(offered, kind="stable")
    ascending = offered[order]
    # The nearest values are neighbours. Their run starts at the first that beats the one after it.
    start = np.searchsorted((ascending[:-donors] + ascending[donors:]) / 2, wanted)
    value = ascending[start + rng.integers(donors, size=wanted.shape)]
    # The data are rounded, so several cases may offer that value.
    first, stop = (np.searchsorted(ascending, value, side) for side in ("left", "right"))
    return order[rng.integers(first, stop)]


# The book's own measure


def percent_bias(estimate, truth):
    return 100 * abs(np.mean(estimate - truth) / np.mean(truth))
