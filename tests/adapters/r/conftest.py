from pathlib import Path

import numpy as np
import pytest

from simstudy.adapters.r.function import adapt_to_role
from simstudy.study.code.snapshot import Sources


@pytest.fixture(scope="package")
def r_sources():
    """One R process for the files beside these tests."""
    sources = Sources(Path(__file__).parent)
    with sources.r.in_use():
        yield sources


@pytest.fixture
def quick_r(monkeypatch):
    """R starts in half the time without methods, graphics and its other default packages."""
    monkeypatch.setenv("R_DEFAULT_PACKAGES", "stats,utils")


@pytest.fixture
def call_r(r_sources):
    """Call FILE.R::function in a role. Arguments that are given by name are options."""

    def call(target, *arguments, role="step", seed=0, **options):
        function = adapt_to_role(r_sources.load(target), role, options)
        rng = np.random.default_rng(seed)
        return (
            function(rng, **options) if role == "dgp" else function(*arguments, rng=rng, **options)
        )

    return call


@pytest.fixture
def evaluate(call_r):
    """Return the value of R code, in which `x` is the given value."""

    def run(code, x=None, **keys):
        return call_r("evaluate.R::evaluate", x, code=code, **keys)

    return run
