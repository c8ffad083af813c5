defaults: [spatial_lag, _self_]
description: Expects too much of OLS, to show a failure.
checks:
  expect:
    - {estimator: ols, quantity: rho, measure: bias, equals: 0, tolerance: 0.03}
    - {estimator: ols, quantity: rho, measure: rmse, no_worse_than: ml}
