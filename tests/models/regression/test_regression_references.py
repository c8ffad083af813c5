"""Every model and test against spreg and R's spatialreg, on contiguity and nearest neighbours."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy import InputError, weights
from simstudy.models import regression
from simstudy.models.regression.spreg_estimators import SpregEstimator

FILES = ["columbus.gal", "baltim_k4.gwt"]
needs_spreg = pytest.mark.needs_library("spreg")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Method 'bounded'")]


def load(shared, name, T=None, normalize="row", **options):
    W = weights.read(shared / "data" / "weights" / name, normalize, binary=True)
    rng, scale = np.random.default_rng(8), 1 if normalize == "row" else 0.15
    dgp = regression.RegressionDGP(rng, W, T, rho=0.4 * scale, lam=0.3 * scale, **options)
    return *dgp(rng).data, W


def convert(W):
    return weights.to_libpysal(W).to_W()


@needs_spreg
@pytest.mark.parametrize("name", FILES)
def test_cross_sections_match_spreg(shared, name):
    import spreg

    y, X, W = load(shared, name)
    w = convert(W)
    twins = {"ols": spreg.OLS, "sar": spreg.ML_Lag, "sem": spreg.ML_Error}
    twins |= {"slx": spreg.OLS, "sdm": spreg.ML_Lag, "sdem": spreg.ML_Error}
    for position, (model, twin) in enumerate(twins.items()):
        theirs = twin(y[:, None], X, w=w, slx_lags=position // 3)
        fit = regression.fit(y, X, W, model)
        table = fit.estimates()[:-1]
        assert_allclose(table["value"], theirs.betas.ravel(), atol=1e-6, err_msg=model)
        assert_allclose(table["se"], theirs.std_err, rtol=1e-5, err_msg=model)
        assert_allclose(
            [fit.sigma2, fit.loglik], [np.squeeze(theirs.sig2), theirs.logll], rtol=1e-6
        )


@needs_spreg
@pytest.mark.parametrize("name", [*FILES, "ncCC89.gal"])
def test_lm_tests_match_spreg(shared, name):
    import spreg

    y, X, W = load(shared, name)
    w = convert(W)
    ols = spreg.OLS(y[:, None], X)
    theirs, moran = spreg.LMtests(ols, w), spreg.MoranRes(ols, w, z=True)
    found = regression.lm_tests(y, X, W)
    assert list(found) == ["statistic", "p_value"]
    assert list(found.index) == [
        *("moran", "lm_lag", "lm_error", "robust_lm_lag", "robust_lm_error", "sarma")
    ]
    expected = [theirs.lml, theirs.lme, theirs.rlml, theirs.rlme, theirs.sarma]
    assert_allclose(found[1:], expected, rtol=1e-8)
    assert found.loc["moran", "statistic"] == pytest.approx(moran.I)
    assert found.loc["moran", "p_value"] == pytest.approx(moran.p_norm, rel=1e-6)


@needs_spreg
@pytest.mark.parametrize("name", FILES)
def test_unit_effects_match_spreg_but_for_lee_and_yus_divisor(shared, name):
    import spreg

    y, X, W = load(shared, name, T=3, effects="unit")
    for model, twin in (("sar", spreg.Panel_FE_Lag), ("sem", spreg.Panel_FE_Error)):
        theirs = twin(y.reshape(-1, 1), X.reshape(-1, 2), convert(W))
        fit = regression.fit(y, X, W, model, "unit")
        assert_allclose([*fit.beta, fit.rho + fit.lam], theirs.betas.ravel(), atol=1e-6)
        assert fit.sigma2 == pytest.approx(np.squeeze(theirs.sig2) * 3 / 2, rel=1e-6)


@needs_spreg
def test_spregs_estimators_get_our_names():
    import spreg

    W, rng = weights.lattice(6, 6), np.random.default_rng(1)
    y, X = regression.RegressionDGP(rng, W, rho=0.4)(rng).data
    found = SpregEstimator("GM_Combo_Het", {"slx_lags": 1})((y, X), W)
    theirs = spreg.GM_Combo_Het(y[:, None], X, w=convert(W), slx_lags=1)
    assert list(found) == ["intercept", "beta1", "beta2", "theta1", "theta2", "rho", "lam"]
    assert_allclose([each.value for each in found.values()], theirs.betas.ravel())
    assert_allclose([each.se for each in found.values()], theirs.std_err)
    with pytest.raises(InputError, match="no option 'w_lag'. Did you mean 'w_lags'"):
        SpregEstimator("GM_Lag", {"w_lag": 2})
    with pytest.raises(InputError, match="GM_KKP needs a panel"):
        SpregEstimator("GM_KKP")((y, X), W)


IN_R = """
suppressMessages({library(spdep); library(spatialreg)})
for (case in commandArgs(TRUE)) {
  data <- read.csv(paste0(case, ".csv"))
  matrix <- unname(as.matrix(read.csv(paste0(case, ".w"), header = FALSE)))
  style <- if (max(rowSums(matrix)) > 1.5) "B" else "W"
  W <- suppressWarnings(nb2listw(mat2listw(matrix)$neighbours, style = style, zero.policy = TRUE))
  sac <- sacsarlm(y ~ ., data, W, zero.policy = TRUE)
  sar <- lagsarlm(y ~ ., data, W, zero.policy = TRUE, tol.solve = 1e-14)
  rows <- list(
    sac = c(sac$coefficients, sac$rho, sac$lambda, sac$s2, sac$LL),
    sac_se = c(sac$rest.se, sac$rho.se, sac$lambda.se),
    sar = c(sar$coefficients, sar$rho, sar$rest.se, sar$rho.se),
    impacts = unlist(impacts(sac, listw = W)[c("direct", "indirect", "total")]),
    moran = lm.morantest(lm(y ~ ., data), W, TRUE, "two.sided")$p.value
  )
  for (name in names(rows)) cat(case, name, format(rows[[name]], digits = 15), "\\n")
}
data(columbus, package = "spData")
write.csv(columbus[c("CRIME", "INC", "HOVAL")], "columbus.csv", row.names = FALSE)
write.table(nb2mat(col.gal.nb), "columbus.w", row.names = FALSE, col.names = FALSE)
"""


@pytest.mark.end_to_end
@pytest.mark.needs_r("spatialreg", "spdep")
def test_sac_impacts_and_other_maps_match_spatialreg(shared, tmp_path):
    cases = {
        "contiguity": load(shared, "columbus.gal"),
        "nearest": load(shared, "baltim_k4.gwt"),
        "binary": load(shared, "columbus.gal", normalize="none"),
        "islands": load(shared, "ncCC89.gal"),
    }
    for case, (y, X, W) in cases.items():
        pd.DataFrame(X).assign(y=y).to_csv(tmp_path / f"{case}.csv", index=False)
        np.savetxt(tmp_path / f"{case}.w", W.to_dense(), delimiter=",")
    (tmp_path / "fit.R").write_text(IN_R)
    done = subprocess.run(
        ["Rscript", "fit.R", *cases], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    lines = [line.split() for line in done.stdout.splitlines()]
    theirs = {(case, name): np.array(values, float) for case, name, *values in lines}
    for case, (y, X, W) in cases.items():
        sac, sar = regression.fit(y, X, W, "sac"), regression.fit(y, X, W, "sar")
        ours = {
            "sac": [*sac.estimates()["value"], sac.loglik],
            "sac_se": sac.estimates()["se"][:-1],
            "sar": sar.estimates()[["value", "se"]][:-1].T.to_numpy().ravel(),
            "impacts": sac.impacts().iloc[:, :3].T.to_numpy().ravel(),
            "moran": [regression.lm_tests(y, X, W).loc["moran", "p_value"]],
        }
        if case in ("binary", "islands"):
            # spatialreg's total is beta / (1 - rho), which holds only if every row sums to 1.
            ours["impacts"], theirs[case, "impacts"] = (
                ours["impacts"][:2],
                theirs[case, "impacts"][:2],
            )
        if case == "islands":
            del ours["moran"]  # spdep does not count islands as units, whereas spreg and we do.
        for name, values in ours.items():
            assert_allclose(values, theirs[case, name], rtol=1e-4, err_msg=f"{case} {name}")
    # The well-known fit of spatialreg to the crime rates of Columbus.
    table, W = pd.read_csv(tmp_path / "columbus.csv"), np.loadtxt(tmp_path / "columbus.w")
    fit = regression.fit(table["CRIME"], table[["INC", "HOVAL"]], W)
    found = [fit.rho, *fit.impacts().loc["INC", ["direct", "indirect"]]]
    assert_allclose(found, [0.4038897, -1.1225156, -0.6783817], atol=2e-7)
