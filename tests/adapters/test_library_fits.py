"""`tidy` gives what each library prints in its own summary table."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simstudy import InputError, tidy

pytestmark = pytest.mark.filterwarnings("ignore")
HEADS = ("t", "z", "T-stat")
FIELDS = ("value", "se", "p_value", "lower", "upper")


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    group, period = np.divmod(np.arange(120), 6)
    x, z, noise = rng.normal(size=(3, 120))
    y = 1 + 0.5 * x + rng.normal(size=20)[group] + 2 * noise
    columns = {"x": x, "z": z, "y": y, "g": group, "t": period, "w": z + 0.5 * noise}
    return pd.DataFrame(columns).assign(
        hit=(y > 1).astype(int),
        count=rng.poisson(np.exp(0.3 * x + 0.5 * z)),
        kind=np.digitize(y, [0, 2]),
        time=rng.exponential(np.exp(-0.5 * x)),
        event=rng.binomial(1, 0.8, 120),
    )


def assert_printed(number, cell):
    """A number equals a table's cell to its last printed digit."""
    mantissa, _, exponent = cell.strip().partition("e")
    last_digit = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
    assert number == pytest.approx(float(cell), abs=0.5001 * last_digit)


def assert_matches_rows(terms, rows):
    """Each row has a name, the value, SE and statistic, and then the p-value and the interval."""
    assert len(terms) == len(rows) > 0
    for (name, estimate), (printed_name, value, se, _, *others) in zip(
        terms.items(), rows, strict=True
    ):
        assert name.endswith(printed_name.strip())
        for field, cell in zip(FIELDS, (value, se, *others), strict=False):
            if cell.strip():
                assert_printed(getattr(estimate, field), cell)
            else:
                assert getattr(estimate, field) is None


def read_rows(summary):
    """Return the rows of coefficients in a summary of statsmodels or linearmodels."""
    tables = [table.data for table in summary.tables if len(table.data[0]) == 7]
    return [row for table in tables for row in table if row[3].strip() not in HEADS]


def fit_statsmodels(kind, data):
    import statsmodels.api as sm
    import statsmodels.formula.api as smf
    from statsmodels.miscmodels.ordinal_model import OrderedModel

    clusters = {"cov_type": "cluster", "cov_kwds": {"groups": data["g"]}, "use_t": True}
    arrays = data["y"].to_numpy(), sm.add_constant(data[["x", "z"]].to_numpy())
    return {
        "ols": lambda: smf.ols("y ~ x * C(hit)", data).fit(),
        "hc3": lambda: smf.ols("y ~ x", data).fit(cov_type="HC3"),
        "clustered": lambda: smf.ols("y ~ x", data).fit(**clusters),
        "unwrapped": lambda: sm.OLS(*arrays).fit().get_robustcov_results("HC1"),
        "arrays": lambda: sm.OLS(*arrays).fit(),
        "glm": lambda: smf.glm("count ~ x", data, family=sm.families.Poisson()).fit(),
        "logit": lambda: smf.logit("hit ~ x", data).fit(disp=0),
        "negative binomial": lambda: smf.negativebinomial("count ~ x", data).fit(disp=0),
        "multinomial": lambda: smf.mnlogit("kind ~ x + z", data).fit(disp=0),
        "ordered": lambda: OrderedModel(data["kind"], data[["x"]]).fit(method="bfgs", disp=0),
        "gee": lambda: smf.gee("y ~ x", "g", data).fit(),
        "robust": lambda: smf.rlm("y ~ x", data).fit(),
        "quantile": lambda: smf.quantreg("y ~ x", data).fit(q=0.25),
        "arima": lambda: sm.tsa.ARIMA(data["y"], order=(1, 0, 0)).fit(),
        "autoregression": lambda: sm.tsa.AutoReg(arrays[0], 2).fit(),
    }[kind]()


@pytest.mark.slow
@pytest.mark.needs_library("statsmodels")
class TestStatsmodels:
    @pytest.mark.parametrize(
        "kind",
        ["ols", "hc3", "clustered", "unwrapped", "arrays", "glm", "logit", "negative binomial"]
        + ["multinomial", "ordered", "gee", "robust", "quantile", "arima", "autoregression"],
    )
    def test_a_fit_has_the_rows_of_its_summary(self, kind, data):
        fit = fit_statsmodels(kind, data)
        terms = tidy(fit, level=0.9)
        assert_matches_rows(terms, read_rows(fit.summary(alpha=0.1)))
        for term in terms.values():
            distribution = stats.norm() if term.df is None else stats.t(term.df)
            assert term.upper == pytest.approx(term.value + distribution.ppf(0.95) * term.se)
            assert term.level == 0.9 and term.converged is not False

    def test_names_and_degrees_of_freedom(self, data):
        assert list(tidy(fit_statsmodels("arrays", data))) == ["const", "x1", "x2"]
        multinomial = tidy(fit_statsmodels("multinomial", data))
        assert list(multinomial)[2:4] == ["kind=1:z", "kind=2:Intercept"]
        found = [tidy(fit_statsmodels(k, data))["x"] for k in ("ols", "hc3", "clustered")]
        assert [(x.df, x.level) for x in found] == [(116, 0.95), (None, 0.95), (19, 0.95)]

    def test_a_mixed_model_has_its_variances_on_the_scale_of_the_summary(self, data):
        import statsmodels.formula.api as smf

        fit = smf.mixedlm("y ~ x", data, groups="g", re_formula="~x").fit()
        assert_matches_rows(tidy(fit), fit.summary().tables[1].reset_index().to_numpy().tolist())
        assert tidy(fit)["g Var"].value == fit.cov_re.iloc[0, 0] != fit.params["g Var"]

    def test_proportional_hazards_are_on_the_log_scale(self, data):
        import statsmodels.formula.api as smf

        fit = smf.phreg("time ~ x + z", data, status=data["event"]).fit()
        table = fit.summary().tables[1].astype(float)
        assert list(tidy(fit)) == list(table.index)
        for name, term in tidy(fit).items():
            found = [term.value, term.se, term.p_value, np.exp(term.lower), np.exp(term.upper)]
            assert found == pytest.approx(table.loc[name].iloc[[0, 1, 4, 5, 6]].tolist(), abs=1e-4)

    def test_a_vector_autoregression_names_its_equations(self, data):
        import statsmodels.api as sm

        fit = sm.tsa.VAR(data[["y", "x"]]).fit(1)
        rows = re.findall(r"^(const|L1\.\w)" + r" +(\S+)" * 4, str(fit.summary()), re.M)
        assert_matches_rows(tidy(fit), rows)
        assert tidy(fit)["x:L1.y"].value == fit.params.loc["L1.y", "x"]

    def test_a_fit_without_a_flag_is_judged_by_its_last_step(self, data):
        import statsmodels.formula.api as smf

        for model, limit in ((smf.quantreg, "max_iter"), (smf.rlm, "maxiter")):
            assert tidy(model("y ~ x", data).fit(**{limit: 2}))["x"].converged is False
            assert tidy(model("y ~ x", data).fit())["x"].converged is None

    def test_marginal_effects_are_the_mean_slopes(self, data):
        import statsmodels.formula.api as smf

        fit = smf.logit("hit ~ x", data).fit(disp=0)
        margins, p = fit.get_margeff(), fit.predict()
        effect = tidy(margins, level=0.9)["x"]
        assert effect.value == pytest.approx(fit.params["x"] * np.mean(p * (1 - p)))
        assert [effect.se, effect.p_value] == [*margins.margeff_se, *margins.pvalues]
        assert [effect.lower, effect.upper] == pytest.approx(margins.conf_int(0.1)[0])

    def test_a_fit_that_did_not_converge_says_so(self, data):
        import statsmodels.api as sm
        import statsmodels.formula.api as smf

        models = [
            smf.logit("hit ~ x", data),
            smf.glm("count ~ x", data, family=sm.families.Poisson()),
            smf.gee("count ~ x", "g", data, family=sm.families.Poisson()),
            smf.mixedlm("y ~ x", data, groups="g"),
        ]
        options = [{}, {}, {"start_params": np.ones(2)}, {"method": "nm"}]
        for model, own in zip(models, options, strict=True):
            assert tidy(model.fit(maxiter=1, **own))["x"].converged is False
            assert tidy(model.fit(**own))["x"].converged is True
        assert tidy(models[1].fit_constrained("Intercept = 0"))["x"].converged is True
        smoothing = sm.tsa.ETSModel(data["y"]).fit(maxiter=1, disp=0)
        assert tidy(smoothing)["initial_level"].converged is False
        arima = sm.tsa.ARIMA(data["y"], order=(1, 0, 1)).fit(method_kwargs={"maxiter": 1})
        assert tidy(arima)["ar.L1"].converged is False

    def test_contrasts_and_penalised_fits(self, data):
        fit = fit_statsmodels("arrays", data)
        contrast, joint = fit.t_test("x1 - x2 = 1"), fit.f_test("x1 = 0, x2 = 0")
        assert_matches_rows({"c0": tidy(contrast)["test"]}, contrast.summary().data[1:])
        test = tidy(joint)["test"]
        assert (test.value, test.p_value) == pytest.approx((fit.fvalue, fit.f_pvalue))
        lasso = fit.model.fit_regularized(alpha=0.1)
        assert [(t.value, t.se) for t in tidy(lasso).values()] == [(b, None) for b in lasso.params]

    def test_what_has_no_table_is_refused(self, data):
        import statsmodels.api as sm
        from statsmodels.regression.rolling import RollingOLS

        with pytest.raises(InputError, match="OLS is not fitted"):
            tidy(sm.OLS(data["y"], data["x"]))
        smoothing = sm.tsa.ExponentialSmoothing(data["y"]).fit(0.5, optimized=False)
        for fit in (RollingOLS(data["y"], data[["x"]], 100).fit(), smoothing):
            with pytest.raises(InputError, match="Return its numbers yourself"):
                tidy(fit)


@pytest.mark.slow
@pytest.mark.needs_library("linearmodels")
def test_linearmodels(data):
    import linearmodels as lm

    panel = data.assign(fixed=data["g"] % 2).set_index(["g", "t"])
    within = lm.PanelOLS.from_formula("y ~ x + fixed + EntityEffects", panel, drop_absorbed=True)
    instrumented = "y ~ 1 + x + [w ~ z]"
    fits = [
        within.fit(cov_type="clustered", cluster_entity=True),
        lm.RandomEffects.from_formula("y ~ 1 + x", panel).fit(debiased=False),
        lm.IV2SLS.from_formula(instrumented, data).fit(debiased=True),
        lm.IVGMM.from_formula(instrumented, data).fit(),
        lm.SUR.from_formula({"a": "y ~ 1 + x", "b": "w ~ 1 + z"}, data).fit(),
    ]
    for fit in fits:
        assert_matches_rows(tidy(fit), read_rows(fit.summary))
        for term in tidy(fit, level=0.8).values():
            distribution = stats.norm() if term.df is None else stats.t(term.df)
            assert term.upper == pytest.approx(term.value + distribution.ppf(0.9) * term.se)
    assert list(tidy(fits[0])) == ["x"] and list(tidy(fits[4]))[2:] == ["b_Intercept", "b_z"]
    hausman = fits[2].wu_hausman()
    assert tidy(hausman)["test"].p_value == hausman.pval
    with pytest.raises(InputError, match="PanelOLS is not fitted"):
        tidy(within)


@pytest.mark.slow
@pytest.mark.needs_library("lifelines")
def test_lifelines(data):
    import lifelines
    from lifelines.statistics import logrank_test

    frame = data[["time", "event", "x", "z"]]
    cox = lifelines.CoxPHFitter(alpha=0.1).fit(frame, "time", "event", robust=True)
    aft = lifelines.WeibullAFTFitter().fit(frame, "time", "event")
    exponential = lifelines.ExponentialFitter().fit(data["time"], data["event"])
    varying = lifelines.CoxTimeVaryingFitter()
    varying.fit(frame.assign(start=0), event_col="event", stop_col="time")
    for fit, percent in ((cox, 90), (aft, 95), (exponential, 95), (varying, 95)):
        columns = ["coef", "se(coef)", "p", f"coef lower {percent}%", f"coef upper {percent}%"]
        found = [[getattr(term, field) for field in FIELDS] for term in tidy(fit).values()]
        assert np.array(found) == pytest.approx(fit.summary[columns].to_numpy())
        assert {term.level for term in tidy(fit).values()} == {percent / 100}
    assert set(tidy(aft)) == {"lambda_:x", "lambda_:z", "lambda_:Intercept", "rho_:Intercept"}
    logrank = logrank_test(data["time"][:60], data["time"][60:])
    test = tidy(logrank)["test"]
    assert (test.value, test.p_value) == (logrank.test_statistic, logrank.p_value)
    with pytest.raises(InputError, match="CoxPHFitter is not fitted"):
        tidy(lifelines.CoxPHFitter())
    with pytest.raises(InputError, match="has no table of coefficients"):
        tidy(lifelines.KaplanMeierFitter().fit(data["time"]))


@pytest.mark.slow
@pytest.mark.needs_library("spreg")
def test_spreg(data):
    import libpysal
    import spreg

    W, small = libpysal.weights.lat2W(10, 12), libpysal.weights.lat2W(4, 5)
    W.transform = small.transform = "r"
    y, X, w, z, hit = (data[[name]].to_numpy() for name in ("y", "x", "w", "z", "hit"))
    ols, regimes = spreg.OLS(y, X, robust="white"), spreg.OLS_Regimes(y, X, [0] * 50 + [1] * 70)
    fits = [ols, regimes, spreg.TSLS(y, X, w, z), spreg.Probit(hit, X)]
    fits += [spreg.ML_Lag(y, X, W), spreg.ML_Error(y, X, W), spreg.GM_Error_Het(y, X, W)]
    fits += [spreg.GM_Lag(y, X, w=W), spreg.GM_Combo(y, X, w=W), spreg.Panel_FE_Lag(y, X, small)]
    for fit in fits:
        terms = tidy(fit)
        assert len(terms) == len(fit.betas)
        for name, term in terms.items():
            cells = re.search(rf"^ +{name}((?: +-?[\d.]+)+)", fit.summary, re.M)[1].split()
            assert_printed(term.value, cells[0])
            if len(cells) > 1:
                assert_printed(term.se, cells[1])
                assert_printed(term.p_value, cells[3])
            else:
                assert name == "lambda" and np.isnan(term.se)
    assert [term.df for term in tidy(regimes).values()] == [48, 48, 68, 68]
    assert (tidy(ols)["var_1"].df, tidy(fits[4])["W_dep_var"].df) == (118, None)
    assert tidy(fits[3])["var_1"].converged is True
    assert tidy(spreg.Probit(hit, X, maxiter=1))["var_1"].converged is False


@pytest.mark.slow
def test_scikit_learn(data):
    from sklearn import linear_model as lm
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.pipeline import make_pipeline
    from sklearn.tree import DecisionTreeRegressor

    X = data[["x", "z", "w"]]
    exact = np.linalg.lstsq(np.column_stack([np.ones(120), X]), data["count"])[0]
    terms = tidy(lm.LinearRegression().fit(X, data["count"]))
    assert list(terms) == ["intercept", "x", "z", "w"]
    assert [term.value for term in terms.values()] == pytest.approx(exact)
    assert list(tidy(lm.Ridge(fit_intercept=False).fit(X.values, data["y"]))) == ["x0", "x1", "x2"]
    binary, multiple = (lm.LogisticRegression().fit(X, data[name]) for name in ("hit", "kind"))
    assert tidy(binary)["z"].value == binary.coef_[0, 1]
    assert tidy(multiple)["2:x"].value == multiple.coef_[2, 0]
    assert tidy(multiple)["1:intercept"].value == multiple.intercept_[1]
    both = tidy(lm.LinearRegression().fit(X, data[["y", "count"]]))
    assert both["y1:x"].value == pytest.approx(exact[1])
    for most in (2, 1000):
        for model in (lm.Lasso(0.01, max_iter=most), lm.LogisticRegression(max_iter=most)):
            with warnings.catch_warnings(record=True, action="always") as caught:
                model.fit(X, data["hit"])
            has_warned = ConvergenceWarning in [warning.category for warning in caught]
            assert tidy(model)["x"].converged == (not has_warned) == (most > 2)
    refused = {
        "is not fitted": lm.Lasso(),
        "not one of scikit-learn's linear": DecisionTreeRegressor().fit(X, data["y"]),
        r"pipeline\[-1\]": make_pipeline(lm.Ridge()).fit(X, data["y"]),
    }
    for message, model in refused.items():
        with pytest.raises(InputError, match=message):
            tidy(model)


def test_a_t_test_of_scipy_estimates_the_difference_that_its_interval_is_for():
    first, second = np.array([1.0, 2, 6]), np.array([0.0, 1, 2])
    result = stats.ttest_ind(first, second)
    test = tidy(result, level=0.9)["test"]
    assert (test.value, test.se, test.df) == pytest.approx((2, np.sqrt(8 / 3), 4))
    assert (test.lower, test.upper) == tuple(result.confidence_interval(0.9))
    assert (test.p_value, test.level) == (result.pvalue, 0.9)


def test_other_results_of_scipy(data):
    x, y = data["x"], data["y"]
    for result in (
        stats.mannwhitneyu(x, y),
        stats.shapiro(x),
        stats.chi2_contingency([[3, 5]] * 2),
    ):
        test = tidy(result)["test"]
        assert (test.value, test.p_value, test.lower) == (result.statistic, result.pvalue, None)
    pearson, binomial = stats.pearsonr(x, y), stats.binomtest(3, 10)
    for result, interval in ((pearson, "confidence_interval"), (binomial, "proportion_ci")):
        test = tidy(result)["test"]
        assert (test.lower, test.upper) == tuple(getattr(result, interval)())
        assert (test.value, test.level) == (result.statistic, 0.95)
    infinite = tidy(stats.fisher_exact([[3, 0], [0, 3]]))["test"]
    assert infinite.value is None and infinite.p_value == pytest.approx(0.1)
    line = stats.linregress(x, y)
    slope = tidy(line)["slope"]
    assert (slope.value, slope.se, slope.df) == (line.slope, line.stderr, 118)
    boot = stats.bootstrap((x,), np.mean, n_resamples=50, method="basic")
    assert tidy(boot)["test"].upper == boot.confidence_interval.high
