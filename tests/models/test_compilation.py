"""With fastmath, code from numba's cache can sum in another order than code just compiled."""

import os
import subprocess
import sys

import pytest

START = """
import numpy as np
from simstudy.models import {model}
from simstudy.weights import lattice

rng, W = np.random.default_rng(0), lattice(3, 3)
"""
FITS = {
    "disaggregation": """
for _ in range(20):
    x = rng.normal(size=(48, W.n))
    totals = x.sum(axis=1) + rng.normal(size=48)
    print(float(disaggregation.fit(totals, {"intercept": 1, "x": x}, W).rho).hex())
""",
    "dswm": """
distances, truth = dswm.uniform_distances(9), dswm.Parameters(0.7, 0.1, 0.9, 0.7)
for _ in range(3):
    y = dswm.simulate(rng, distances, 200, truth).y
    for tolerance in (1e-6, 0):  # The tuned filter, and the dense one.
        print(float(dswm.fit(y, distances, tolerance=tolerance).loglik).hex())
""",
    "star": """
for _ in range(20):
    print(star.fit_ustar(rng.normal(size=(300, W.n)), W).psi.tobytes().hex())
""",
}


@pytest.mark.parametrize("model", FITS)
def test_the_run_that_compiles_gives_the_same_bits_as_later_ones(model, tmp_path):
    command = [sys.executable, "-c", START.format(model=model) + FITS[model]]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (subprocess.check_output(command, env=environment) for _ in range(2))
    assert list(tmp_path.rglob("*.nbc"))
    assert first == second and len(set(first.split())) > 1
