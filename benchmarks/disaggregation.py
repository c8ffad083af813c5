"""Spatial disaggregation: one fit against the dense formulas, a large W, and the paper's grid."""

import sys
import tempfile
import warnings
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import SIMSTUDY, Row, cpu_seconds, run_command
from simstudy.models.disaggregation import fit
from simstudy.models.disaggregation.dgp import PaperDesign, square_lattice
from tests.models.disaggregation import literal

_LARGE_FIT = """
import numpy as np
from simstudy.models.disaggregation import fit
from simstudy.models.disaggregation.dgp import PaperDesign
from simstudy.weights import lattice

W = lattice(50, 60, "queen")
data = PaperDesign(W, T=200, anchors="random", n_anchors=100)(np.random.default_rng(1)).data
assert np.isfinite(fit(data.totals, data.Z, W, data.anchors).bands(method="paper").upper).all()
"""


def run() -> Iterator[Row]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rows = list(_small_fits())
    yield from rows

    large = run_command([sys.executable, "-c", _LARGE_FIT])
    name = "n = 3,000, T = 200, 100 anchors, the paper's bands"
    yield Row(f"{name}: CPU time", large.cpu, "s", at_most=10, detail="imports included")
    yield Row(f"{name}: memory", large.peak_mb, "MB", at_most=1000)

    with tempfile.TemporaryDirectory() as out:
        grid = run_command(
            [*SIMSTUDY, "run", "disaggregation_grid", f"out={out}", "cluster=serial"]
        )
    detail = f"with summary and report; {grid.peak_mb:,.0f} MB"
    yield Row("74,088 configurations: CPU time", grid.cpu, "s", at_most=240, detail=detail)


def _small_fits() -> Iterator[Row]:
    rng, W = np.random.default_rng(1), square_lattice(9)
    samples = [PaperDesign(W, T=12, beta1=slope)(rng).data for slope in (0, 0.5, 1, 5, 10, 50, 100)]
    models = [literal.Model(data.totals, data.Z, W.to_dense()) for data in samples]
    for data, model in zip(samples, models, strict=True):
        if fit(data.totals, data.Z, W).loglik < model.fit()[1] - 1e-6:
            raise RuntimeError("The fast fit ends below the dense one.")
    fast = cpu_seconds(lambda: [fit(data.totals, data.Z, W) for data in samples], 5, calls=20)
    for name, method, target in (
        ("the same global search", literal.Model.fit, 500),
        ("one local L-BFGS-B run", literal.Model.fit_locally, None),
    ):
        dense = cpu_seconds(lambda method=method: [method(model) for model in models], 2)
        detail = f"{1e3 * fast / len(samples):.2f} ms against {1e3 * dense / len(samples):.0f} ms"
        label = f"n = 9, T = 12: speed-up on dense formulas, {name}"
        yield Row(label, dense / fast, "x", at_least=target, detail=detail)

    W = square_lattice(64)
    data = PaperDesign(W, T=144)(rng).data
    seconds = cpu_seconds(lambda: fit(data.totals, data.Z, W), 5, calls=50)
    yield Row("n = 64, T = 144: one fit", 1e3 * seconds, "ms")
