from dataclasses import dataclass
from pathlib import Path

import helpers
import numpy as np

from simstudy import Estimate, NotApplicable, Sample


def chain(rng, n):
    """Each unit's only neighbour is the next."""
    return np.roll(np.eye(n), 1, axis=1) * rng.uniform(0.5, 1.0)


def moving_average(rng, weights, mu, offsets):
    shocks = rng.normal(0.0, helpers.SCALE, len(weights))
    means = mu + np.array(Path(offsets).read_text().split(), dtype=float)
    return Sample(means + shocks + weights @ shocks, {"mu": mu, "means": means})


def trimmed_mean(data, share):
    if share >= 0.5:
        raise NotApplicable(f"nothing is left of {len(data)} values")
    kept = helpers.trim(data, share)
    return {"mu": Estimate(kept.mean(), se=kept.std(ddof=1) / len(kept) ** 0.5)}


@dataclass(frozen=True)
class Smoother:
    strength: float

    def __call__(self, data, weights):
        return {"means": (1 - self.strength) * data + self.strength * (weights @ data)}


def bootstrap(data, rng, resamples):
    means = [rng.choice(data, len(data)).mean() for _ in range(resamples)]
    return {"mean": {"mu": np.mean(means)}, "median": {"mu": np.median(means)}}


def worst_error(estimate, truth, power):
    return float(np.abs(estimate - truth).max() ** power)
