"""The level and the power of each test, against SciPy, enumeration and simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simstudy.measures.inference import Inference
from simstudy.measures.influence import Influence
from simstudy.measures.summary import infer_measures
from simstudy.testing.averages import is_surely_above
from simstudy.testing.cell_measure import CellMeasure
from simstudy.testing.comparing import difference
from simstudy.testing.counts import PairedRates, Quantile, Rate
from simstudy.testing.evidence import sampling_units_needed, sides_of


def series(measure, terms):
    replications = np.arange(len(terms))
    inference = Influence.of_rows(terms.mean(), terms, replications).infer()
    return CellMeasure(measure, inference, replications, terms, terms)


def many_series(measure, terms):
    """A series for each row. One summary of them all is far quicker than one for each."""
    study, replication = np.indices(terms.shape).reshape(2, -1)
    rows = pd.DataFrame({"study": study, "replication": replication, "value": terms.ravel()})
    found = Inference.from_frame(infer_measures(rows, ["study"], ["mean"]))
    replications = np.arange(terms.shape[1])
    return [CellMeasure(measure, found[i], replications, row, row) for i, row in enumerate(terms)]


def rate(value, n):
    return Rate(Inference(value, 0.0, np.inf, n, rate_n=n, lowest=0.0, highest=1.0))


def median(sample):
    return Quantile(Inference(np.median(sample), 5.0, 20, len(sample)), 0.5, sample)


def rejected_counts(n, limit, side, alpha):
    return [k for k in range(n + 1) if rate(k / n, n).is_beyond(limit, side, alpha)]


@pytest.mark.parametrize("n, limit", [(20, 0.95), (137, 0.05), (300, 0.95), (50, 0.5)])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_rate_is_rejected_just_where_the_binomial_tail_is_small(n, limit, side):
    k = np.arange(n + 1)
    tail = stats.binom.cdf(k, n, limit) if side < 0 else stats.binom.sf(k - 1, n, limit)
    rejected = rejected_counts(n, limit, side, 0.004)
    assert rejected == k[tail <= 0.004].tolist()
    fault = rate(limit, n).detectable(limit, side, 0.004)
    if rejected:
        assert stats.binom.pmf(rejected, n, limit + side * fault).sum() == pytest.approx(0.8)
    else:
        assert fault == np.inf


def test_the_replications_asked_for_suffice_and_so_do_any_more():
    needed = sampling_units_needed(sides_of(rate(0.95, 50), 0.95, 0.95, 0.01), 0.03)
    # The textbook's Normal approximation gives 693 for the lower side.
    assert 693 < needed < 693 * 1.25
    for n in range(needed, needed + 60):
        assert all(s.detectable() <= 0.03 for s in sides_of(rate(0.95, n), 0.95, 0.95, 0.01))


@pytest.mark.parametrize("up, down", [(7, 0), (6, 0), (20, 6), (20, 8), (0, 0)])
def test_paired_rates_take_mcnemars_exact_test(up, down):
    p_value = stats.binom.sf(up - 1, up + down, 0.5)
    assert PairedRates(up, down, 100).is_beyond(0, 1, 0.01) == (p_value <= 0.01)
    assert PairedRates(down, up, 100).is_beyond(0, -1, 0.01) == (p_value <= 0.01)


@pytest.mark.parametrize("limit, both_ways", [(0, 0.05), (0.02, 0), (0.05, 0.05), (-0.05, 0.01)])
def test_paired_rates_have_their_stated_level_and_power(limit, both_ways):
    n = 200
    counts = [(up, down) for up in range(90) for down in range(45)]
    rejected = [(*c, n - sum(c)) for c in counts if PairedRates(*c, n).is_beyond(limit, 1, 0.01)]

    def chance(gap):
        shares = [both_ways + max(gap, 0), both_ways + max(-gap, 0)]
        return stats.multinomial.pmf(rejected, n, [*shares, 1 - sum(shares)]).sum()

    assert chance(limit) <= 0.01
    seen = round(both_ways * n)
    assert 0.75 < chance(limit + PairedRates(seen, seen, n).detectable(limit, 1, 0.01)) < 0.95


def test_a_quantile_takes_the_sign_test_and_ties_count_for_the_limit():
    sample = np.arange(100.0)
    for limit in (30.5, 36.5, 37.5, 50):
        p_value = stats.binom.cdf((sample <= limit).sum(), 100, 0.5)
        assert median(sample).is_beyond(limit, 1, 0.01) == (p_value <= 0.01)
    assert not median(np.full(100, 2.0)).is_beyond(2, 1, 0.01)


@pytest.mark.slow
def test_mse_at_few_replications_keeps_its_level_where_a_t_test_does_not():
    squares = np.random.default_rng(1).standard_t(5, (3000, 30)) ** 2 * 0.6
    plain = (stats.ttest_1samp(squares, 1, axis=1).pvalue < 0.01).mean()
    sides = [sides_of(own.evidence(), 1, 1, 0.01) for own in many_series("mse", squares)]
    assert np.mean([any(side.is_broken() for side in own) for own in sides]) <= 0.01
    assert plain > 0.08


@pytest.mark.slow
def test_paired_mses_keep_their_level_when_one_error_is_skewed():
    x, y = np.random.default_rng(4).normal(size=(2, 3000, 100))
    pairs = zip(
        many_series("mse", ((x**2 + y**2) / 2 - 1) ** 2), many_series("mse", x**2), strict=True
    )
    sides = [sides_of(difference(a, b), 0, 0, 0.004) for a, b in pairs]
    assert np.mean([any(side.is_broken() for side in own) for own in sides]) <= 0.004


@pytest.mark.slow
@pytest.mark.parametrize("measure, side", [("bias", 1), ("mse", 1), ("mse", -1)])
def test_the_detectable_fault_is_caught_four_times_in_five(measure, side):
    errors = np.random.default_rng(2).normal(size=(600, 400))
    terms, limit = (errors, 0) if measure == "bias" else (errors**2, 1)
    faults = [series(measure, row).evidence().detectable(limit, side, 0.005) for row in terms[:99]]
    fault = side * np.median(faults)
    faulty = terms + fault if measure == "bias" else terms * (1 + fault)
    caught = [own.evidence().is_beyond(limit, side, 0.005) for own in many_series(measure, faulty)]
    assert 0.73 < np.mean(caught) < 0.87


@pytest.mark.slow
def test_a_forecast_from_an_mcse_seldom_falls_short():
    rng = np.random.default_rng(5)

    def sides(n):
        return sides_of(series("bias", rng.normal(size=n)).evidence(), 0, 0, 0.01)

    forecasts = [sampling_units_needed(sides(100), 0.12) for _ in range(100)]
    suffices = [all(side.detectable() <= 0.12 for side in sides(n)) for n in forecasts]
    # With a known sd, ((2.58 + 0.84) / 0.12) ** 2 = 812 would do.
    assert np.mean(suffices) > 0.9 and 812 < np.median(forecasts) < 812 * 1.5


def test_the_outlier_test_holds_for_the_most_lopsided_terms():
    terms = (np.random.default_rng(3).random((2000, 50)) < 0.002) / 0.002
    assert np.mean([is_surely_above(row, 1, 0.01) for row in terms]) <= 0.01
    assert is_surely_above(np.r_[np.ones(49), 1e6], 1, 0.001)
