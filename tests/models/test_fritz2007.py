"""The bundled mediation study, against statsmodels and a literal bootstrap."""

import numpy as np
import pytest
from scipy import stats

from simstudy import bundled
from simstudy.study.code.targets import imported


def call(name, *arguments):
    with imported(f"fritz2007.{name}", bundled.EXPERIMENTS) as function:
        return function(*arguments)


def draw_cases(size, n=40):
    return call("cases", np.random.default_rng(0), size, n, 0.39, 0.26, 0.14).data


def sum_products(cases):
    centred = cases - cases.mean(axis=1, keepdims=True)
    return centred.transpose(0, 2, 1) @ centred


@pytest.mark.slow
@pytest.mark.needs_library("statsmodels")
def test_the_tests_match_regressions_on_the_cases():
    from statsmodels.api import OLS, add_constant

    cases = draw_cases(8)
    data = {"sums": sum_products(cases), "n": 40}
    names = ("joint", "causal_steps", "sobel", "prodclin")
    found = {name: call(name, data)["indirect"].p_value for name in names}
    normals = np.random.default_rng(1).normal(size=(2, 200_000))
    for i, (x, m, y) in enumerate(cases.transpose(0, 2, 1)):
        first, total = (OLS(outcome, add_constant(x)).fit() for outcome in (m, y))
        second = OLS(y, add_constant(np.column_stack([x, m]))).fit()
        a, b, se_a, se_b = first.params[1], second.params[2], first.bse[1], second.bse[2]
        joint = max(first.pvalues[1], second.pvalues[2])
        steps = max(joint, total.pvalues[1]) if total.params[1] > second.params[1] else 1
        sobel = 2 * stats.norm.sf(abs(a * b) / np.hypot(a * se_b, b * se_a))
        assert [found[name][i] for name in names[:3]] == pytest.approx([joint, steps, sobel])
        negative = np.mean((a + se_a * normals[0]) * (b + se_b * normals[1]) < 0)
        assert found["prodclin"][i] == pytest.approx(2 * min(negative, 1 - negative), abs=0.01)


def test_the_drawn_sums_are_distributed_as_those_of_cases():
    drawn = call("cross_products", np.random.default_rng(2), 4000, 6, 0.39, 0.26, 0.14).data["sums"]
    literal = sum_products(draw_cases(4000, n=6))
    for i, j in zip(*np.triu_indices(3), strict=True):
        assert stats.ks_2samp(drawn[:, i, j], literal[:, i, j]).pvalue > 0.001


def test_the_bootstrap_matches_a_loop():
    def estimate(x, m, y):
        design = np.column_stack([np.ones(len(x)), x, m])
        return np.polyfit(x, m, 1)[0] * np.linalg.lstsq(design, y, rcond=None)[0][2]

    cases = draw_cases(2)
    found = call("bootstrap", cases, np.random.default_rng(3), 200)
    resamples = np.random.default_rng(3).integers(40, size=(200, 40))
    for i, sample in enumerate(cases):
        values = np.array([estimate(*sample[rows].T) for rows in resamples])
        bias = stats.norm.ppf(np.mean(values < estimate(*sample.T)))
        for name, shift in (("percentile", 0), ("bias_corrected", 2 * bias)):
            levels = stats.norm.cdf(shift + stats.norm.ppf([0.025, 0.975]))
            interval = found[name]["indirect"]
            expected = np.quantile(values, levels, method="nearest")
            assert [interval.lower[i], interval.upper[i]] == pytest.approx(expected)
