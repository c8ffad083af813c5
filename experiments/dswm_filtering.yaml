description: |
  Billé, Blasques and Catania (2019), Study 2: how the score-driven filter tracks six paths of gamma.
  The slides do not give the distances, the decay or the normalisation. The design here
  (independent U(0, 1) distances, inverse decay, row normalisation) is our inference, and was
  chosen to fit the table of their Study 1. It uses score scaling 0 although the slides print 1/2,
  which does not fit that table. This study has no published numbers.

defaults:
  - dgp: dswm_path
  - weights: uniform_distances
  - estimator@estimators.ml: dswm
  - _self_

weights: {n: 25}
dgp: {T: 1000, rho: 0.7, sigma: 1.0, tolerance: 1.0e-4}
estimators:
  ml:
    decay: ${dgp.decay}
    normalize: ${dgp.normalize}
    scaling: 0
    fixed: {rho: "${dgp.rho}", sigma: "${dgp.sigma}"}
    log_gamma_bounds: [-3, 4]
    tolerance: ${dgp.tolerance}
    covariance: none  # The model is wrong for these paths, so its parameters have no true values.
metrics:
  gamma_rmse: {_target_: simstudy.metrics.rmse, estimand: gamma}
keep: [gamma]
grid:
  dgp: {path: [constant, sine, fast_sine, step, ramp, ar]}
replications: 1000
seed: 1

labels: {dgp.path: path, fast_sine: fast sine, ar: AR, gamma_rmse: RMSE of gamma}

tables:
  estimates:
    title: Median estimates, and the median RMSE of the filtered path
    caption: Where alpha is 0, as it often is on the constant path, xi is not identified.
    where: {quantity: [alpha, xi, kappa, gamma_rmse]}
    rows: [dgp.path]
    columns: [quantity]
    measures: [median]
  flags:
    title: Share of fits with an estimate on a bound, and of periods with gamma clipped
    where: {quantity: [on_bound, clipped]}
    rows: [dgp.path]
    columns: [quantity]
    measures: [mean]

figures:
  paths:
    kind: fan
    title: Filtered and true gamma
    where: {quantity: gamma}
    x_label: period
    y_label: gamma
  fast_sine:
    kind: fan
    title: The fast sine's first 100 periods
    where: {quantity: gamma, dgp.path: fast_sine, element: {max: 99}}
    x_label: period
    y_label: gamma

claims:
  tracks:
    text: On each moving path, the median filtered log gamma has a correlation above 0.8 with the truth.
    rule: true
    _target_: simstudy.models.dswm.claims.median_path_tracks
    where: {quantity: gamma, dgp.path: {not: constant}}
    options: {above: 0.8}
  constant:
    text: On the constant path, the median filtered gamma is within 2% of the truth in root mean square.
    rule: true
    _target_: simstudy.models.dswm.claims.median_path_is_close
    where: {quantity: gamma, dgp.path: constant}
    options: {within: 0.02}
