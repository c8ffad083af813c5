"""Spatial lag and error models with their SEs, beside spreg and R's spatialreg; and at scale.

The data are `dgp: regression` on a row-normalised rook lattice, with rho or lam at 0.5, an
intercept and two regressors. Every time is CPU time on one thread.

- Ours is the bundled estimator without impacts, which the others are not asked for either. It is
  timed inside a serial study of 1,000 replications. The work on W is timed apart from a cold
  cache, and a thousandth of it is added to each fit.
- spreg is timed inside the same kind of study, with the fastest of its three methods.
- spatialreg is timed in a loop in R, with the fastest of four settings. One of them is given W's
  eigenvalues for free.

The three take turns over three rounds, and a ratio is that of their means.
"""

import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np

import simstudy
from benchmarks.harness import Row, cpu_seconds, in_turn, ratio_of_means, run_command
from simstudy import weights
from simstudy.models import regression
from simstudy.models._shared.spectrum.cache import forget_spectra
from simstudy.models.regression.estimators import estimate
from simstudy.models.regression.spreg_estimators import SpregEstimator

REPLICATIONS, ROUNDS = 1000, 3
TARGETS = {10: 30, 30: 100}
TRUTHS = {"sar": {"rho": 0.5}, "sem": {"lam": 0.5}}
SPREG = {
    "sar": ("ML_Lag", {"spat_impacts": None, "spat_diag": False}),
    "sem": ("ML_Error", {}),
}
SPATIALREG = """
suppressMessages({library(spdep); library(spatialreg)})
given <- commandArgs(TRUE)
side <- as.integer(given[1]); calls <- as.integer(given[4]); data <- read.csv(given[3])
W <- nb2listw(cell2nb(side, side)); fit <- if (given[2] == "sar") lagsarlm else errorsarlm
settings <- list(
  eigen = list("eigen", list(pre_eig = eigenw(similar.listw(W)))),
  Matrix = list("Matrix", list()),
  Matrix_hessian = list("Matrix", list(small_asy = FALSE)),
  LU_hessian = list("LU", list(small_asy = FALSE))
)
for (name in given[-(1:4)]) {
  call <- function() fit(y ~ ., data, W, method = settings[[name]][[1]],
                         control = settings[[name]][[2]])
  call()
  cat(sum(system.time(for (i in seq_len(calls)) call())[1:2]) / calls, "")
}
"""
R_SETTINGS = ("eigen", "Matrix", "Matrix_hessian", "LU_hessian")
LARGE = """
import sys, numpy as np
from simstudy import weights
from simstudy.models import regression
from scipy import sparse
from scipy.sparse.linalg import bicgstab
kind, model = sys.argv[1:]
rng, n = np.random.default_rng(1), 100_000
W = weights.knn(n=n, k=6, rng=rng) if kind == "knn" else weights.lattice(250, 400, kind)
solve = lambda v: bicgstab(sparse.eye_array(n) - 0.5 * W.matrix, v, rtol=1e-10)[0]
X, e = rng.normal(size=(n, 2)), rng.normal(size=n)
y = solve(1 + X.sum(axis=1) + e) if model == "sar" else 1 + X.sum(axis=1) + solve(e)
fit = regression.fit(y, X, W, model)
assert abs(fit.rho + fit.lam - 0.5) < 0.02 and fit.impacts().notna().all(axis=None)
"""


def time_ours(data, weights, model, impacts):
    start = time.process_time()
    estimate(data, weights, model=model, impacts=impacts)
    return {"cpu": time.process_time() - start}


def time_spreg(data, weights, model, method):
    name, options = SPREG[model]
    estimator = SpregEstimator(name, {**options, "method": method})
    with warnings.catch_warnings(action="ignore"):
        start = time.process_time()
        estimator(data, weights)
        return {"cpu": time.process_time() - start}


def _time_in_study(side: int, model: str, replications: int, target, **options) -> float:
    study = {
        "dgp": {"_choice_": "regression", **TRUTHS[model]},
        "weights": {"_choice_": "rook", "rows": side},
        "estimators": {"timed": {"_target_": target, "model": model, **options}},
        "replications": replications,
        "figures": {},
    }
    with tempfile.TemporaryDirectory() as out:
        summary = simstudy.run(study, "cluster=serial", f"out={out}", quiet=True).summary
    return float(summary.loc[summary["measure"] == "mean", "value"].item())


def _time_spatialreg(side: int, model: str, data, calls: int, *settings: str) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        script, table = Path(folder, "time.R"), Path(folder, "data.csv")
        script.write_text(SPATIALREG)
        np.savetxt(table, np.column_stack(data), delimiter=",", header="y,x1,x2", comments="")
        command = ["Rscript", script, side, model, table, calls, *settings]
        printed = subprocess.run(list(map(str, command)), capture_output=True, check=True).stdout
    return [float(word) for word in printed.split()]


def _compare(side: int, model: str) -> list[Row]:
    rng, W = np.random.default_rng(1), weights.lattice(side, side)
    data = regression.RegressionDGP(rng, W, **TRUTHS[model])(rng).data
    calls, title = 30 if side == 10 else 4, f"{model}, {W.n} units"

    def ours(impacts: bool) -> float:
        once = cpu_seconds(lambda: (forget_spectra(), regression.fit(*data, W, model)), repeats=1)
        each = _time_in_study(side, model, REPLICATIONS, time_ours, impacts=impacts)
        return each + once / REPLICATIONS

    time_spreg(data, W, model, "LU")
    method = min(("full", "ord", "LU"), key=lambda m: time_spreg(data, W, model, m)["cpu"])
    rivals = {
        f"spreg ({method})": partial(_time_in_study, side, model, calls, time_spreg, method=method)
    }
    if shutil.which("Rscript"):
        in_r = partial(_time_spatialreg, side, model, data)
        setting = R_SETTINGS[int(np.argmin(in_r(calls // 4, *R_SETTINGS)))]
        rivals[f"spatialreg ({setting})"] = lambda: in_r(calls, setting)[0]
    own, *others = in_turn(partial(ours, False), *rivals.values(), rounds=ROUNDS)
    rows = [
        Row(title, 1e3 * fmean(own), "ms"),
        Row(f"{title}, with impacts", 1e3 * ours(True), "ms"),
    ]
    for name, seconds in zip(rivals, others, strict=True):
        ratio, error = ratio_of_means(seconds, own)
        detail = f"SE {error:.2g}; it takes {1e3 * fmean(seconds):.3g} ms"
        rows.append(Row(f"{title}, beside {name}", ratio, "x", None, TARGETS[side], detail))
    return rows


def _fit_large(kind: str, model: str) -> list[Row]:
    """A whole process: imports, W, the data, the fit and its impacts."""
    usage = run_command([sys.executable, "-c", LARGE, kind, model])
    title = f"{model}, 100,000 units, {kind}"
    return [Row(title, usage.cpu, "s", 60), Row(f"{title}, memory", usage.peak_mb, "MB", 2000)]


def run():
    for side in TARGETS:
        for model in TRUTHS:
            yield from _compare(side, model)
    for kind, model in (("rook", "sar"), ("queen", "sem"), ("knn", "sar")):
        yield from _fit_large(kind, model)
