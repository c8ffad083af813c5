import pytest

import simstudy
from tests.analysis import stores

CODE = """
import warnings
import numpy as np
from simstudy import Estimate, NotApplicable, Sample

class Shifted:
    def __init__(self, rng, n):
        self.mu, self.n = rng.normal(), n

    def __call__(self, rng):
        truth = {"mu": self.mu, "path": self.mu + np.arange(12.0)}
        return Sample(rng.normal(self.mu, 1, self.n), truth)

def mean(data, trim=0):
    kept = np.sort(data)[trim : len(data) - trim]
    return {"mu": Estimate(kept.mean(), se=0.3), "path": kept.mean() + np.arange(12.0)}

def pair(data):
    if len(data) == 5:
        raise ValueError(f"too few: <b>{data[0]:.3f}</b>")
    if data[0] > data[1]:
        warnings.warn("out of order")
    return {"low": {"mu": data.min()}, "high": {"mu": data.max()}}

def large(data):
    if len(data) < 20:
        raise NotApplicable
    return {"mu": data[0]}
"""
STUDY = """
description: A study with draws, variants, an array, failures and warnings.
dgp: {_target_: drawn.Shifted, n: 5}
estimators:
  mean: {_target_: drawn.mean}
  pair: {_target_: drawn.pair}
  large: {_target_: drawn.large}
grid:
  dgp: {n: [5, 20]}
  estimators: {mean: {trim: [0, 1]}}
keep: [path]
draws: 8
replications: 10
cluster: serial
tables: {}
figures: {}
"""


@pytest.fixture(scope="session")
def rows():
    return stores.location()


@pytest.fixture(scope="session")
def location(rows, tmp_path_factory):
    return stores.store(rows, tmp_path_factory.mktemp("location"))


@pytest.fixture(scope="session")
def drawn(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drawn")
    (folder / "drawn.py").write_text(CODE)
    (folder / "drawn.yaml").write_text(STUDY)
    return simstudy.run(folder / "drawn.yaml", quiet=True)
