"""The estimators of three bundled classics, against independent software or literal loops."""

import runpy
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from simstudy import bundled


def load(name):
    return SimpleNamespace(**runpy.run_path(str(bundled.EXPERIMENTS / f"{name}.py")))


@pytest.fixture
def rng():
    return np.random.default_rng(3)


class TestSantAnna:
    @pytest.fixture
    def did(self):
        return load("santanna2020")

    @pytest.mark.slow
    @pytest.mark.needs_library("statsmodels")
    def test_the_regressions_are_those_of_statsmodels(self, did, rng):
        import statsmodels.api as sm

        data = did.kang_schafer(rng, 200, "wrong", "wrong").data
        logit, theirs = did.logit(data), sm.Logit(data.treated, data.z).fit(disp=0, cov_type="HC0")
        assert logit.coefficients == pytest.approx(theirs.params)
        assert logit.influence.std(axis=0) / np.sqrt(200) == pytest.approx(theirs.bse)
        rows = [
            [t * d, t, d, *z] for t in (0, 1) for d, z in zip(data.treated, data.z, strict=True)
        ]
        pooled = sm.OLS(np.r_[data.before, data.after], np.array(rows)).fit(cov_type="HC0")
        att = did.fixed_effects(data)["att"]
        assert (att.value, att.se) == pytest.approx((pooled.params[0], pooled.bse[0]))

    def test_tilting_balances_the_covariates(self, did, rng):
        data = did.kang_schafer(rng, 200, "wrong", "wrong").data
        odds = did.tilting(data, did.logit(data)).fitted
        assert (1 - data.treated) * odds @ data.z == pytest.approx(data.treated @ data.z)

    @pytest.mark.slow
    def test_each_se_is_the_infinitesimal_jackknifes(self, did, rng):
        """In many copies of a sample, one more or one fewer of a person is a small change."""

        def estimate(data):
            logit, regression = did.logit(data), did.regression(data)
            results = [
                did.outcome_regression(data, regression),
                did.weighting(data, logit),
                did.normalised_weighting(data, logit),
                did.doubly_robust(data, logit, regression),
                did.improved_doubly_robust(data, did.tilting(data, logit)),
            ]
            return np.array([[own["att"].value, own["att"].se] for own in results])

        n, copies = 60, 25
        data, people = did.kang_schafer(rng, n, "wrong", "wrong").data, np.tile(range(n), copies)
        slopes = []
        for person in range(n):
            more, fewer = (
                estimate(did.Panel(*(column[rows] for column in data)))[:, 0]
                for rows in (np.append(people, person), np.delete(people, person))
            )
            slopes.append((more - fewer) * copies / 2)
        assert estimate(data)[:, 1] == pytest.approx(np.linalg.norm(slopes, axis=0), rel=0.005)


class TestCameron:
    @pytest.fixture
    def few(self):
        return load("cameron2008")

    @pytest.mark.slow
    @pytest.mark.needs_library("statsmodels")
    def test_the_standard_errors_are_those_of_statsmodels_and_of_a_loop(self, few, rng):
        import statsmodels.api as sm

        x, y = few.clustered(rng, 6, "heteroskedastic").data
        model = sm.OLS(y.ravel(), sm.add_constant(x.ravel()))
        groups = {"groups": np.repeat(range(6), 30), "use_correction": False}
        robust = model.fit(cov_type="cluster", cov_kwds=groups)
        without = [
            np.polyfit(*(np.delete(v, g, 0).ravel() for v in (x, y)), 1)[0] for g in range(6)
        ]
        jackknife = np.sqrt(5 / 6 * np.sum((without - robust.params[1]) ** 2))
        expected = [robust.params[1], model.fit().bse[1], robust.bse[1] * np.sqrt(6 / 5), jackknife]
        assert few.least_squares((x, y))[:4] == pytest.approx(expected)
        stacked = few.least_squares((x, np.stack([2 * y, y])))
        assert [field[1] for field in stacked[:4]] == pytest.approx(expected)

    def test_the_bca_interval_is_scipys(self, few, rng):
        x, y = few.clustered(rng, 20, "heteroskedastic").data

        def slope(chosen, axis=-1):
            return few.least_squares((x[chosen.astype(int)], y[chosen.astype(int)])).slope

        theirs = stats.bootstrap((np.arange(20),), slope, n_resamples=999, random_state=rng)
        ours = few.bca_interval(few.least_squares((x, y)), theirs.bootstrap_distribution)
        # The two interpolate between the resamples' slopes in different ways.
        for end, other in zip((ours.lower, ours.upper), theirs.confidence_interval, strict=True):
            ranks = [np.sum(theirs.bootstrap_distribution < value) for value in (end, other)]
            assert abs(ranks[0] - ranks[1]) <= 1

    def test_the_equal_tailed_test_rejects_beyond_the_10th_of_399(self, few, rng):
        found = [few.equal_tailed_test(rng, t, np.arange(1.0, 400)) for t in (9.5, 10.5, 390.5)]
        assert [test.p_value for test in found] == [0.05, 0.055, 0.05]
        with_ties = {few.upper_tail(rng, 1.0, np.array([0, 1, 1.0])) for _ in range(50)}
        assert with_ties == {0.25, 0.5, 0.75}


class TestVanBuuren:
    @pytest.fixture
    def mice(self):
        return load("vanbuuren2018")

    def test_pooling_follows_rubins_rules(self, mice, rng):
        x, y = rng.normal(size=(2, 5, 20))
        fits = [stats.linregress(*pair) for pair in zip(x, y, strict=True)]
        within = np.mean([fit.stderr**2 for fit in fits])
        between = np.var([fit.slope for fit in fits], ddof=1)
        total = within + 1.2 * between
        old_df, observed_df = 4 * (1 + within / (1.2 * between)) ** 2, 19 / 21 * 18 * within / total
        found = mice.pool(None, {"x": x[None], "y": y[None]})["slope"]
        assert found.value == pytest.approx([np.mean([fit.slope for fit in fits])])
        assert found.se == pytest.approx([np.sqrt(total)])
        assert found.df == pytest.approx([old_df * observed_df / (old_df + observed_df)])

    @pytest.mark.parametrize(
        ("wanted", "donors", "chances"),
        [
            (2.4, 1, [0, 1 / 3, 0, 1 / 3, 1 / 3, 0]),
            (2.9, 2, [0, 1 / 6, 1 / 2, 1 / 6, 1 / 6, 0]),
            (20.0, 2, [1 / 2, 0, 1 / 2, 0, 0, 0]),
            (-5.0, 6, [1 / 6] * 6),
        ],
    )
    def test_donors_are_the_nearest_and_ties_are_fair(self, mice, rng, wanted, donors, chances):
        offered = np.array([9.0, 2, 3, 2, 2, 0])
        chosen = mice.choose_donors(rng, offered, np.full(20_000, wanted), donors)
        assert np.bincount(chosen, minlength=6) / 20_000 == pytest.approx(chances, abs=0.015)

    def test_bayesian_imputations_follow_the_prediction_interval(self, mice, rng):
        u, v = rng.normal(size=(2, 8))
        line = stats.linregress(u, v)
        variance = line.stderr**2 * (np.var(u) * 9 + (3 - u.mean()) ** 2)
        predictive = stats.t(6, line.intercept + 3 * line.slope, np.sqrt(variance))
        draws = mice.norm(rng, u, v, np.full((20_000, 1), 3.0))
        assert stats.kstest(draws.ravel(), predictive.cdf).pvalue > 0.001
