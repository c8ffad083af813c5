description: |
  Why Tobar et al. see a breakdown at |rho| = 0.75: one L-BFGS-B run against the exact maximum.
  The Very High class of their design, on a coarser grid.

defaults:
  - disaggregation_base
  - metric@metrics.r2: r2
  - _self_

estimators:
  ml: {parameters: false}
  joint: {_target_: simstudy.models.disaggregation.local_search.lbfgsb}
  profiled: {_target_: simstudy.models.disaggregation.local_search.lbfgsb, profile_beta: true}
metrics:
  r2: {estimand: values}

grid:
  weights: {n: [9, 25, 64]}
  dgp:
    T: [12, 48, 96, 144]
    rho: [-0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75]
    phi: [-0.5, 0, 0.5]
  cases:
    - {dgp: {sigma: 0.1, beta1: 10}}
    - {dgp: {sigma: 0.1, beta1: 50}}
    - {dgp: {sigma: 0.1, beta1: 100}}
    - {dgp: {sigma: 0.316227766016838, beta1: 100}}
replications: 1

labels:
  ml: Exact ML
  joint: L-BFGS-B, β searched
  profiled: L-BFGS-B, β profiled
  missed: Share that miss the peak

tables:
  by_rho:
    title: Very High class, by optimiser and ρ
    caption: A search misses the peak if it ends more than 1.92 below it in log-likelihood.
    rows: [quantity, estimator]
    columns: [dgp.rho]
    measures: [mean]
    pool: rest
  overall:
    title: Very High class, over all ρ
    rows: [estimator]
    columns: [quantity]
    measures: [mean]
    pool: rest

figures:
  breakdown:
    title: Mean RMSE in the Very High class, by optimiser
    caption: The lines of exact ML and of the profiled search coincide.
    kind: line
    x: dgp.T
    color: estimator
    columns: [dgp.rho]
    measures: [mean]
    pool: rest
    log_y: true
    share_y: true
    where: {quantity: rmse}

claims:
  joint_breaks_down:
    text: With β among the searched parameters, RMSE at ρ = 0.75 is above that of exact ML.
    measures: [mean]
    pool: rest
    where: {quantity: rmse, dgp.rho: 0.75}
    order: {estimator: [ml, joint]}
  others_do_not:
    text: Exact ML, and L-BFGS-B with β profiled out, keep R² above 0.99 at every ρ.
    measures: [mean]
    pool: rest
    by: [dgp.rho]
    where: {quantity: r2, estimator: [ml, profiled]}
    at_least: 0.99
