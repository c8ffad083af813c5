"""DGPs and estimators whose behaviour is known in closed form."""

import numpy as np

from simstudy import Estimate, NotApplicable, Sample


def normal(rng, n=16, mu=0.0):
    return Sample(rng.normal(mu, 1.0, n), {"mu": mu})


def mean(data, shift=0.0, se_factor=1.0, first=None, fails_above=np.inf, skips_above=np.inf):
    if data[0] > fails_above:
        raise ValueError("no good")
    if data[0] > skips_above:
        raise NotApplicable
    x = data[:first]
    return {"mu": Estimate(x.sum() / len(x) + shift, se=se_factor / len(x) ** 0.5)}


def unstable(data):
    """Right but for about three replications in 500."""
    return {"mu": data.mean() * (1e4 if data[0] > 2.5 else 1)}


def absolute_error(estimate, truth):
    return abs(estimate - truth)


def study(*expect, estimators=None, replications=400, checks=None, **keys):
    """`estimators` maps a label to a function, or to options of `mean`."""
    nodes = {
        label: {"_target_": mean, **own} if isinstance(own, dict) else own
        for label, own in (estimators or {"mean": {}}).items()
    }
    return {
        "dgp": {"_target_": normal, "n": 16},
        "estimators": nodes,
        "replications": replications,
        "checks": {"expect": list(expect), **(checks or {})},
        **keys,
    }
