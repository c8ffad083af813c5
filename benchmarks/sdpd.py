"""The stationary SDPD fit against a loop over units, its memory on a large map, and Table 1."""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.harness import SIMSTUDY, Row, cpu_seconds, run_command
from simstudy.models import sdpd
from tests.models.sdpd import literal

_LARGE_FIT = """
import numpy as np
from simstudy.models import sdpd
from simstudy.weights import lattice

rng, W = np.random.default_rng(1), lattice(50, 100)
fit = sdpd.fit_stationary(sdpd.StationaryDGP(rng, W, T=200)(rng).data, W)
fit.se, fit.forecast()
"""


def run() -> Iterator[Row]:
    yield from against_the_loop()
    usage = run_command([sys.executable, "-c", _LARGE_FIT])
    name = "simulate, fit, SEs and forecast at p = 5,000, T = 200"
    yield Row(name, usage.peak_mb, "MB", at_most=1000, detail=f"{usage.cpu:.1f} CPU s")
    with tempfile.TemporaryDirectory() as folder:
        usage = run_command([*SIMSTUDY, "run", "sdpd_table1", f"out={folder}/run"])
    detail = f"{usage.wall:.0f} s wall, with the report"
    yield Row("Table 1, 24,000 fits", usage.cpu, "CPU s", at_most=300, detail=detail)


def against_the_loop() -> Iterator[Row]:
    rng = np.random.default_rng(1)
    for p, T, target in [(100, 100, None), (500, 50, None), (500, 1000, 20)]:
        W = sdpd.w1(rng, p)
        y = sdpd.StationaryDGP(rng, W, T)(rng).data
        fast, loop = partial(sdpd.fit_stationary, y, W), partial(literal.stationary, y, W.matrix)
        ours, theirs = cpu_seconds(fast, repeats=20), cpu_seconds(loop)
        detail = f"{ours * 1e3:.1f} ms against {theirs * 1e3:.0f} ms"
        yield Row(f"speed-up, p = {p}, T = {T}", theirs / ours, "x", at_least=target, detail=detail)
    tuned = cpu_seconds(partial(loop, share_sums=True))
    name, detail = "the same, if the loop forms C1 +- C1' only once", f"{tuned * 1e3:.0f} ms"
    yield Row(name, tuned / ours, "x", detail=detail)
    fit = fast()
    gap = np.abs(np.subtract([fit.lambda0, fit.lambda1], loop()[:2])).max()
    yield Row(f"largest gap from the loop, p = {p}, T = {T}", float(gap), "", at_most=1e-8)
