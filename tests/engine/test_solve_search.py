"""The search of `solve`, driven by simulated readings of known curves."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from simstudy.engine.planning.solve.bracketing import plan_pilot
from simstudy.engine.planning.solve.line import Line
from simstudy.engine.planning.solve.readings import Reading
from simstudy.engine.planning.solve.refining import find_z_for_whole_root
from simstudy.engine.planning.solve.search import search_root
from simstudy.study.solve_target import SolveTarget

WHOLE = SolveTarget("dgp.n", 10, 2000, "rejection_rate", 0.8, 0.005)
REAL = replace(WHOLE, lower=10.0, upper=2000.0)
Z = ndtri(0.975) + ndtri(0.8)


def power(n, effect=0.2):
    return ndtr(effect * math.sqrt(n) - ndtri(0.975))


def drive(target, read):
    search = search_root(target, {window.at: read(window) for window in plan_pilot(target)}, 0.95)
    try:
        windows = next(search)
        while True:
            assert all(target.lower <= window.at <= target.upper for window in windows)
            # A confirmation alone asks for two windows at one value: the fresh one, and the whole.
            is_confirming = len({window.at for window in windows}) < len(windows)
            windows = search.send([read(window, is_confirming) for window in windows])
    except StopIteration as end:
        return end.value


def solve(curve, target=WHOLE, seed=0, sd=None, fresh_curve=None):
    """A curve is a rate, or with `sd` a mean. It is NaN where every fit fails."""
    rng, drawn = np.random.default_rng(seed), {}

    def read(window, is_confirming=False):
        at, start, stop = window
        earlier, truth = (
            drawn.get(at, []),
            (fresh_curve if is_confirming and fresh_curve else curve)(at),
        )
        if math.isnan(truth):
            return Reading(stop - start)
        n_new = max(stop - len(earlier), 0)
        new = rng.random(n_new) < truth if sd is None else rng.normal(truth, sd, n_new)
        drawn[at] = np.concatenate([earlier, new])
        own = drawn[at][start:stop]
        return Reading(len(own), len(own), own.mean(), own.std() / len(own) ** 0.5, sd is None)

    return drive(target, read)


@pytest.mark.parametrize(
    ("curve", "target", "sd", "root"),
    [
        (power, REAL, None, (Z / 0.2) ** 2),
        (power, WHOLE, None, 197),
        (lambda n: power(n, 1.2), replace(WHOLE, lower=2), None, 6),
        (power, replace(WHOLE, lower=2, upper=10**7), None, 197),
        (power, replace(WHOLE, upper=210), None, 197),
        (lambda d: power(50, d), replace(REAL, lower=-100.0, upper=100.0), None, Z / 50**0.5),
        (lambda d: power(50, -d), replace(REAL, lower=-2.0, upper=-0.01), None, -Z / 50**0.5),
        (lambda k: power(400 - k), replace(WHOLE, lower=0, upper=390), None, 204),
        (lambda n: math.nan if n < 150 else power(n), WHOLE, None, 197),
        (lambda n: -20 / n, replace(REAL, measure="bias", equals=-0.1), 0.3, 200),
        (lambda x: x**3, replace(REAL, lower=-3, upper=2.5, measure="mean", equals=-8), 0.5, -2),
    ],
)
def test_it_finds_the_root(curve, target, sd, root):
    found = solve(curve, target, sd=sd)
    assert abs(found.value - root) <= 3.5 * found.error < 0.25 * abs(root)
    assert found.lower <= found.value <= found.upper
    assert abs(found.achieved - curve(found.value)) < 3.5 * found.mcse
    assert found.mcse <= target.mcse
    assert isinstance(found.value, int) == target.is_whole
    assert found.note == ""


@pytest.mark.slow
def test_the_interval_covers_and_the_fits_are_few():
    target, root = replace(REAL, mcse=0.01), (Z / 0.2) ** 2
    found = [solve(power, target, seed) for seed in range(200)]
    assert 0.91 <= np.mean([one.lower <= root <= one.upper for one in found]) <= 0.99
    assert np.mean([one.n_fits for one in found]) < 1.6 * 0.8 * 0.2 / 0.01**2


@pytest.mark.parametrize(("target", "root"), [(WHOLE, 79), (REAL, 1 / 0.113**2)])
def test_a_measure_without_noise_is_solved_exactly(target, root):
    found = solve(lambda n: n**-0.5, replace(target, measure="mean", equals=0.113), sd=0.0)
    assert found.value == pytest.approx(root, rel=1e-5)
    assert found.lower <= root <= found.upper
    assert found.note == ""


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        (lambda n: power(n, 0.02), "not between the bounds"),
        (lambda n: power(n, 2), "not between the bounds"),
        (lambda n: 0.05, "not between the bounds"),
        (lambda n: 0.8, "The curve is flat"),
        (lambda n: 0.6 * math.exp(-(math.log(n / 150) ** 2) / 2), "not monotone"),
        (lambda n: math.nan, "No value tried gave a rejection_rate"),
        (lambda n: math.nan if n < 400 else power(n), "There is no rejection_rate at 10"),
    ],
)
def test_it_gives_no_root_where_there_is_none(curve, words):
    found = solve(curve)
    assert np.isnan([found.value, found.lower, found.upper]).all()
    assert words in found.note


def test_of_two_roots_it_gives_the_lower_and_says_so():
    found = solve(lambda d: power(50, abs(d)), replace(REAL, lower=-1.0, upper=1.0))
    assert found.value == pytest.approx(-Z / 50**0.5, abs=0.01)
    assert "not monotone" in found.note


@pytest.mark.parametrize(("target", "root"), [(WHOLE, 138), (REAL, 137.3)])
def test_a_jump_over_the_target_is_located_and_named(target, root):
    found = solve(lambda n: 0.3 if n < 137.3 else 0.95, target)
    assert found.value == pytest.approx(root, abs=0.01)
    assert found.achieved == pytest.approx(0.95, abs=0.015)
    assert "jumps over the target" in found.note


def test_fresh_replications_that_disagree_fail_the_confirmation():
    assert "The confirmation failed" in solve(power, fresh_curve=lambda n: 0.6).note


def test_max_replications_is_kept_and_reported():
    found = solve(power, replace(WHOLE, max_replications=3000))
    assert found.n_fits <= 3000
    assert "max_replications" in found.note


def test_a_line_without_bend_is_least_squares_with_fiellers_interval():
    positions, values, n, sd = np.array([-1.0, 0.5, 2.0]), np.array([0.1, 1.2, 1.9]), 100, 2.0
    readings = {x: Reading(n, n, y, sd / 10) for x, y in zip(positions, values, strict=True)}
    line = Line(readings, target=1.0, is_rate=False, centre=0.3, bend=0.0)
    (slope, level), unscaled = np.polyfit(positions, values, 1, cov="unscaled")
    assert line.root == pytest.approx((1 - level) / slope)
    for end in line.find_interval(2.0):
        error = sd / 10 * math.sqrt([end, 1] @ unscaled @ [end, 1])
        assert abs(level + slope * end - 1) == pytest.approx(2 * error)


def test_rounding_shortens_the_interval_of_a_whole_root_to_its_level():
    assert find_z_for_whole_root(0.95, 1e6) == pytest.approx(ndtri(0.975), abs=1e-4)
    assert find_z_for_whole_root(0.95, 0.01) == pytest.approx(ndtri(0.95), abs=1e-4)
