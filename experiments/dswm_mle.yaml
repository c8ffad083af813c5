description: |
  Billé, Blasques and Catania (2019), Study 1: maximum likelihood for score-driven spatial weights.
  The slides do not give the distances, the decay or the normalisation. The design here
  (independent U(0, 1) distances, inverse decay, row normalisation) is our inference, and was
  chosen to fit their table, so agreement with it is not an independent test. It uses score
  scaling 0 although the slides print 1/2, which does not fit their table.

defaults:
  - dgp: dswm
  - weights: uniform_distances
  - estimator@estimators.ml: dswm
  - _self_

dgp:
  alpha: 0.02
  xi: 0.97
  scaling: 0
  log_gamma_bounds: [-2, 3]
  tolerance: 1.0e-4
estimators:
  ml:
    decay: ${dgp.decay}
    normalize: ${dgp.normalize}
    scaling: ${dgp.scaling}
    log_gamma_bounds: ${dgp.log_gamma_bounds}
    tolerance: ${dgp.tolerance}
    covariance: hessian
grid:
  weights: {n: [50, 100]}
  dgp: {rho: [-0.7, -0.3, 0.3, 0.7], T: [500, 1000, 2000]}
replications: 1000
seed: 1

labels: {weights.n: N, dgp.T: T, dgp.rho: rho}

tables:
  estimates:
    title: Median, SD and MSE of the estimates, N = 100
    caption: The slides' table, whose column "beta" is xi. True alpha = 0.02, xi = 0.97, kappa = 0.6931, sigma = 1.
    where: {weights.n: 100, quantity: &parameters [rho, alpha, xi, kappa, sigma]}
    panels: [dgp.rho]
    rows: [measure, dgp.T]
    columns: [quantity]
    measures: [median, sd, mse]
  estimates_n50:
    title: Median, SD and MSE of the estimates, N = 50
    caption: The slides have no table for this N.
    where: {weights.n: 50, quantity: *parameters}
    panels: [dgp.rho]
    rows: [measure, dgp.T]
    columns: [quantity]
    measures: [median, sd, mse]
  coverage:
    title: Coverage of 95% intervals from the Hessian
    caption: Not in the slides. An estimate on a bound has no interval and is left out, as is xi when alpha is 0.
    where: {quantity: *parameters}
    panels: [weights.n]
    rows: [dgp.rho, dgp.T]
    columns: [quantity]
    measures: [coverage]
  flags:
    title: Share of fits with an estimate on a bound, and of periods with gamma clipped
    where: {quantity: [on_bound, clipped]}
    rows: [dgp.rho, dgp.T]
    columns: [quantity, weights.n]
    measures: [mean]

figures:
  densities:
    kind: density
    title: Densities of the estimates, N = 50, rho = 0.7
    caption: The dashed line is the true value.
    where: {weights.n: 50, dgp.rho: 0.7, quantity: *parameters}
    color: dgp.T
  coverage:
    kind: line
    title: Coverage of 95% intervals from the Hessian
    where: {quantity: *parameters}
    measures: [coverage]
    x: dgp.T
    color: dgp.rho
    rows: [weights.n]
    columns: [quantity]
    log_x: true
    share_y: true

published:
  mle:
    file: published/dswm_mle.csv
    title: Billé, Blasques and Catania (2019), finite-sample properties of the MLE
    caption: >-
      The design is our inference and was chosen to fit this table. It uses score scaling 0,
      although the slides print 1/2.
    replications: 1000
    columns: {rho: dgp.rho, N: weights.n, T: dgp.T, parameter: quantity, statistic: measure}
    reasons:
      - where: {parameter: xi, statistic: mse, rho: -0.7, T: 500}
        reason: The printed MSE, 0.0001, is below the square of the printed SD, 0.00017.
      - where: {parameter: sigma, statistic: [sd, mse]}
        reason: >-
          The published SD of sigma is 1.2 to 1.55 times 1 / sqrt(2NT), the SD that theory gives
          when sigma is the only unknown. Ours is close to that value; we cannot explain theirs.
      - where: {parameter: [alpha, xi, kappa], rho: [-0.3, 0.3]}
        reason: >-
          At this rho the path of gamma is weakly identified, and the likely cause is the authors'
          distances, starting values or limits, which are not given. Some published SDs do not
          fall with T.
      - where:
          - {parameter: [alpha, xi, kappa], rho: [-0.7, 0.7]}
          - {parameter: rho}
          - {parameter: sigma, statistic: median}
        reason: The likely cause is that precision depends on the authors' distances, which are not given.

claims:
  medians:
    text: Every median is within half a published SD of the published median.
    rule: true
    reason: &needs The rule needs 200 replications or more; with fewer it can fail by chance.
    _target_: simstudy.models.dswm.claims.medians_are_close
    published: mle
    options: {within: 0.5}
  spreads:
    text: >-
      The SD is 2/3 to 3/2 of the published one for rho and alpha, and for xi and kappa where
      |rho| = 0.7.
    rule: true
    reason: *needs
    published: mle
    where:
      - {statistic: sd, parameter: [rho, alpha]}
      - {statistic: sd, parameter: [xi, kappa], rho: [-0.7, 0.7]}
    statistic: ratio
    at_least: 0.6666667
    at_most: 1.5
  sigma_spread:
    text: The SD of sigma is 0.8 to 1.3 times 1 / sqrt(2NT).
    rule: true
    reason: *needs
    _target_: simstudy.models.dswm.claims.sigma_is_efficient
    where: {weights.n: 100, quantity: sigma}
    measures: [sd]
    options: {at_least: 0.8, at_most: 1.3}
  consistency:
    text: The MSE of every estimate falls as T grows.
    where: {quantity: *parameters}
    measures: [mse]
    decreasing: dgp.T
