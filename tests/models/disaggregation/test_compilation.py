import os
import subprocess
import sys

FITS = """
import numpy as np
from simstudy.models import disaggregation
from simstudy.weights import lattice

rng, W = np.random.default_rng(0), lattice(3, 3)
for _ in range(20):
    x = rng.normal(size=(48, W.n))
    totals = x.sum(axis=1) + rng.normal(size=48)
    print(float(disaggregation.fit(totals, {"intercept": 1, "x": x}, W).rho).hex())
"""


def test_the_run_that_compiles_gives_the_same_bits_as_later_ones(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.check_output([sys.executable, "-c", FITS], env=environment) for _ in range(2)
    )
    assert list(tmp_path.rglob("*search_totals*.nbc"))
    assert first == second and len(set(first.split())) > 1
