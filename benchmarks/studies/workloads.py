"""The functions that the engine's benchmarks run, and the same work written by hand."""

import sys

import numpy as np

from simstudy import Estimate, Sample, batched


def normal(rng, n, mu):
    return Sample(data=rng.normal(mu, 1.0, n), truth={"mu": mu})


def mean(data):
    return {"mu": Estimate(data.mean(), se=data.std(ddof=1) / len(data) ** 0.5)}


def median(data):
    return {"mu": np.median(data)}


@batched
def normal_block(rng, size, n, mu):
    return Sample(data=rng.normal(mu, 1.0, (size, n)), truth={"mu": mu})


@batched
def mean_block(data):
    return {"mu": Estimate(data.mean(1), se=data.std(1, ddof=1) / data.shape[1] ** 0.5)}


@batched
def median_block(data):
    return {"mu": np.median(data, axis=1)}


def one_draw(rng, a, b=0):
    return Sample(data=rng.normal(a, 1.0), truth={"mu": float(a)})


def itself(data):
    return {"mu": data}


def huber(data):
    """A fixed number of reweighting steps, so that every fit costs the same."""
    mu = 0.0
    for _ in range(5000):
        weights = np.minimum(1.0, 1.345 / np.maximum(np.abs(data - mu), 1e-12))
        mu = weights @ data / weights.sum()
    return {"mu": mu}


def bare_loop(replications):
    rng, results = np.random.default_rng(1), []
    for mu in range(20):
        for _ in range(replications):
            data = normal(rng, 50, float(mu)).data
            results.append((mean(data), median(data)))


def vectorised(replications):
    """The tiny study's arithmetic, on arrays that stay in the cache. It stores nothing."""
    rng = np.random.default_rng(1)
    for mu in range(20):
        for _ in range(replications // 1000):
            data = rng.normal(mu, 1.0, (1000, 50))
            data.mean(1), data.std(1, ddof=1) / 50**0.5, np.median(data, axis=1)


def tiny_replication(mu, replication):
    data = normal(np.random.default_rng([mu, replication]), 50, float(mu)).data
    return mean(data), median(data)


def tiny_joblib_loop(replications):
    from joblib import Parallel, delayed

    tasks = (delayed(tiny_replication)(mu, r) for mu in range(20) for r in range(replications))
    Parallel(n_jobs=2)(tasks)


def huber_replication(mu, replication):
    return huber(normal(np.random.default_rng([mu, replication]), 50, mu).data)


def joblib_loop(replications):
    from joblib import Parallel, delayed

    tasks = (delayed(huber_replication)(mu, r) for mu in range(4) for r in range(replications))
    Parallel(n_jobs=2)(tasks)


if __name__ == "__main__":
    globals()[sys.argv[1]](int(sys.argv[2]))
