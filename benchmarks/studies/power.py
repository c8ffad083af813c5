"""The one-sample t test, one replication at a time, for power.yaml."""

from simstudy import Estimate, Sample


def normal(rng, n, effect):
    return Sample(rng.normal(effect, 1.0, n), truth={"mu": effect})


def t_test(data):
    n = len(data)
    return {"mu": Estimate(data.mean(), se=data.std(ddof=1) / n**0.5, df=n - 1)}
