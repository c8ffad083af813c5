import numpy as np

from simstudy import Estimate, Sample


def normal(rng, n, mu):
    return Sample(data=rng.normal(mu, 1.0, n), truth={"mu": mu})


def mean(data):
    return {"mu": Estimate(data.mean(), se=data.std(ddof=1) / len(data) ** 0.5)}


def quantile(data, q):
    return {"mu": np.quantile(data, q)}
