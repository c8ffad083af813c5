"""Score-driven spatial weights: a whole fit against one literal pass, and both studies' cost."""

import itertools
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Row, cpu_seconds
from simstudy.models import dswm
from tests.models.dswm import literal

TRUTH = {"alpha": 0.02, "xi": 0.97, "kappa": float(np.log(2))}
DESIGN = {"scaling": 0, "log_gamma_bounds": [-2, 3]}
STUDY_TOLERANCE = 1e-4
PATHS = ("constant", "sine", "fast_sine", "step", "ramp", "ar")
SAMPLED = 8


def run() -> Iterator[Row]:
    yield from _against_the_literal_filter()
    yield _both_studies()


def _against_the_literal_filter() -> Iterator[Row]:
    distances, truth = dswm.uniform_distances(100), dswm.Parameters(rho=0.7, **TRUTH)
    z = np.random.default_rng(1).standard_normal((1000, 100))
    exact = literal.run(None, distances, truth, scaling=0, bounds=(-2, 3), z=z)
    one_pass = cpu_seconds(
        lambda: literal.run(exact.y, distances, truth, scaling=0, bounds=(-2, 3)), repeats=2
    )
    small = dswm.uniform_distances(5)
    dswm.fit(z[:, :5], small)  # Compile before anything is timed.
    for tolerance in (1e-7, STUDY_TOLERANCE):
        options = {**DESIGN, "tolerance": tolerance}
        start = time.process_time()
        found = dswm.filter_panel(exact.y, distances, truth, **options)
        tables = time.process_time() - start
        fit = cpu_seconds(lambda options=options: dswm.fit(exact.y, distances, **options))
        yield Row(
            f"fit / literal pass, N = 100, T = 1000, tolerance {tolerance:g}",
            fit / one_pass,
            "ratio",
            at_most=0.25,
            detail=f"{fit * 1e3:.0f} ms against {one_pass * 1e3:.0f} ms; tables {tables:.1f} s",
        )
        yield Row(
            f"largest error in log gamma, tolerance {tolerance:g}",
            abs(np.log(found.gamma / exact.gamma)).max(),
            "",
            at_most=10 * tolerance,
            detail=f"log-likelihood off by {abs(found.loglik - exact.loglik):.1g}",
        )


def _both_studies() -> Row:
    """Time a few replications of every scenario, and scale them to the published 1,000."""
    rng, start, sampled = np.random.default_rng(1), time.process_time(), 0.0
    for dgp, estimator in _scenarios(rng):
        ready = time.process_time()
        for _ in range(SAMPLED):
            estimator(dgp(rng).data)
        sampled += time.process_time() - ready
    set_up = time.process_time() - start - sampled
    seconds = set_up + sampled * 1000 / SAMPLED
    detail = f"projected from {SAMPLED} replications of each of the 30 scenarios"
    return Row("both studies at 1,000 replications", seconds / 60, "CPU min", 45, detail=detail)


def _scenarios(rng: np.random.Generator) -> Iterator:
    options = {**DESIGN, "tolerance": STUDY_TOLERANCE}
    for n, rho, T in itertools.product((50, 100), (-0.7, -0.3, 0.3, 0.7), (500, 1000, 2000)):
        distances = dswm.uniform_distances(n)
        yield (
            dswm.ScoreDrivenPanel(distances, T, rho, **TRUTH, **options),
            dswm.MaximumLikelihood(distances, covariance="hessian", **options),
        )
    distances, known = dswm.uniform_distances(25), {"rho": 0.7, "sigma": 1.0}
    estimator = dswm.MaximumLikelihood(
        distances, scaling=0, fixed=known, covariance="none", tolerance=STUDY_TOLERANCE
    )
    for path in PATHS:
        yield (
            dswm.ImposedPathPanel(rng, distances, path, 1000, 0.7, tolerance=STUDY_TOLERANCE),
            estimator,
        )
