defaults: [{weights: rook}, _self_]
description: spreg's ML lag estimator against OLS, on a spatial-lag DGP.
weights: {rows: 10}
dgp: {_target_: spatial_lag.SpatialLag, rho: 0.6}
estimators:
  ml: {_target_: spatial_lag.MaximumLikelihood}
  ols: {_target_: spatial_lag.ols}
replications: 500
seed: 1
cluster: serial
checks:
  expect:
    # ML is biased by an amount of order 1 / n, hence the tolerance.
    - {estimator: ml, measure: bias, equals: 0, tolerance: 0.03, detect: 0.03}
    - {estimator: ml, measure: coverage, at_least: 0.93}
    - {estimator: ml, quantity: rho, measure: rmse, no_worse_than: ols}
    - {estimator: ols, quantity: rho, measure: bias, at_least: 0.08}
