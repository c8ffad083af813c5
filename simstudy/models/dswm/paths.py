"""The six paths of gamma with which Billé, Blasques and Catania test the filter."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import check_choice

PathName = Literal["constant", "sine", "fast_sine", "step", "ramp", "ar"]


def make_gamma_path(name: PathName, n_periods: int, rng: np.random.Generator) -> NDArray:
    """Return gamma for t = 1, ..., `n_periods`. Only `ar` is random; it starts at its mean."""
    check_choice("path", name, get_args(PathName))
    t = np.arange(1, n_periods + 1)
    if name == "ar":
        log_gamma = [0.75]
        for shock in rng.standard_normal(n_periods - 1):
            log_gamma.append(0.015 + 0.98 * log_gamma[-1] + 0.1 * shock)
        return np.exp(log_gamma)
    return {
        "constant": np.full(n_periods, 2.0),
        "sine": 3 + 2 * np.sin(2 * np.pi * t / 200),
        "fast_sine": 3 + 2 * np.sin(2 * np.pi * t / 20),
        "step": np.where(t <= 500, 4.0, 1.0),
        "ramp": 1 + t % 400 / 100,
    }[name]
