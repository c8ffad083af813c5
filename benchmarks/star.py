"""FSTAR beside the literal algorithm, on many units, and at the scale of the paper's tables."""

import tempfile
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.harness import SIMSTUDY, Row, cpu_seconds, run_command
from simstudy.errors import SimstudyWarning
from simstudy.models.star import GroupedPanel, fit_fstar, fit_sparse_var
from simstudy.models.star.clustering import METHODS, Method, cluster
from simstudy.models.star.sums import compute_unit_sums
from simstudy.weights import lattice
from tests.models.star import literal


def run() -> Iterator[Row]:
    with warnings.catch_warnings(action="ignore", category=SimstudyWarning):
        for method in METHODS:
            yield from _beside_literal(method)
        yield from _large_panels()
    with tempfile.TemporaryDirectory() as out:
        usage = run_command([*SIMSTUDY, "run", "fstar_tables1to4", f"out={out}", "cluster=serial"])
    detail = f"72,000 panels, with the report; peak {usage.peak_mb:.0f} MB"
    yield Row("Tables 1-4, three methods", usage.cpu, "CPU s", at_most=300, detail=detail)


def _beside_literal(method: Method) -> Iterator[Row]:
    """Time one panel of each of the paper's 5 x 5 scenarios."""
    W, rng = lattice(5, 5), np.random.default_rng(1)
    dense = W.to_dense()
    panels = [
        GroupedPanel(W, T, groups, rho=rho)(rng).data
        for T in (100, 500, 1000)
        for groups in range(1, 7)
        for rho in (0.0, 0.7)
    ]
    n_different = sum(
        not np.array_equal(fit_fstar(y, W, method).labels, literal.cluster(y, dense, method)[0])
        for y in panels
    )
    yield Row(f"{method}: labels unlike the literal's", n_different, "of 36 panels", at_most=0)
    # Both sides start from the raw panel.
    contests = {
        "clustering": (literal.cluster, lambda y: cluster(compute_unit_sums(y, W), method), 100),
        "fit_fstar": (literal.fit_fstar, lambda y: fit_fstar(y, W, method), 30),
    }
    for name, (plain, ours, target) in contests.items():
        slow = cpu_seconds(lambda f=plain: [f(y, dense, method) for y in panels]) / len(panels)
        fast = cpu_seconds(lambda f=ours: [f(y) for y in panels], 10, 3) / len(panels)
        detail = f"{1000 * fast:.2f} ms against {1000 * slow:.0f} ms"
        yield Row(f"{method}: {name}, N = 25", slow / fast, "x", at_least=target, detail=detail)


def _large_panels() -> Iterator[Row]:
    for rows, columns, limit in ((25, 40, 5.0), (50, 100, None)):
        W = lattice(rows, columns)
        y = GroupedPanel(W, 500, 6)(np.random.default_rng(1)).data
        for method in METHODS:
            seconds = cpu_seconds(partial(fit_fstar, y, W, method), repeats=1)
            yield Row(f"{method}: N = {W.n:,}, T = 500", seconds, "CPU s", at_most=limit)
    y = GroupedPanel(lattice(3, 4), 576, 2)(np.random.default_rng(1)).data
    yield Row("Sparse VAR: N = 12, T = 576", cpu_seconds(partial(fit_sparse_var, y)), "CPU s")
