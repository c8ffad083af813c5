description: statsmodels' OLS with classical and HC3 errors, under heteroskedasticity.
dgp: {_target_: robust_errors.regression, n: 200, heteroskedastic: true}
estimators:
  classical: {_target_: robust_errors.ols, cov_type: nonrobust}
  hc3: {_target_: robust_errors.ols, cov_type: HC3}
grid:
  dgp: {heteroskedastic: [false, true]}
null_values: {slope: 0.5}  # so that the p-values are those of a true null
replications: 2000
seed: 1
cluster: serial
checks:
  expect:
    - {estimator: classical, measure: bias, equals: 0, detect: 0.02}
    - {estimator: hc3, measure: coverage, equals: 0.95, tolerance: 0.01, detect: 0.03}
    - {estimator: hc3, measure: model_se_error, equals: 0, tolerance: 2}
    - {estimator: classical, p_values: uniform, where: {dgp.heteroskedastic: false}}
    # The slope's variance is E[x^4] = 3 times the classical formula's, so in large samples the
    # interval covers with probability P(|Z| < 1.96 / sqrt(3)) = 0.742.
    - estimator: classical
      measure: coverage
      equals: 0.742
      tolerance: 0.01
      where: {dgp.heteroskedastic: true}
