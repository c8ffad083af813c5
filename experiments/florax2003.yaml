description: |
  Florax, Folmer and Rey (2003), Tables 1-6: does a search by Lagrange multiplier tests find the
  true spatial model, and how good are its estimates? The paper drew its regressors once and did
  not publish them, so we draw them 20 times. Its Hendry strategy is left out.

defaults:
  - weights: rook
  - _self_

dgp: {_target_: florax2003.Design, model: error, strength: 0.0}
steps:
  tests: {_target_: simstudy.models.regression.estimators.lm_tests}
estimators:
  classic: {_target_: florax2003.search, prefix: lm, size: 0.025}
  robust: {_target_: florax2003.search, prefix: robust_lm, size: 0.025}
metrics:
  found: {_target_: florax2003.is_right, estimand: model}
  slope_mse: {_target_: florax2003.mean_squared_error, estimand: slopes}

grid:
  weights: {rows: [5, 7, 10, 14, 20]}
  dgp:
    model: [error, lag]
    strength: [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
fixed_across: [dgp.strength]
draws: 20
replications: 150
seed: 1

groups:
  size:
    n = 25: {weights.rows: 5}
    n = 49: {weights.rows: 7}
    n = 100: {weights.rows: 10}
    n = 196: {weights.rows: 14}
    n = 400: {weights.rows: 20}
labels: {dgp.model: true model, dgp.strength: ρ or λ, found: true model found}

tables:
  detection:
    title: "Tables 1-2: probability of finding the true model"
    <<: &layout {panels: [dgp.model], rows: [dgp.strength], columns: [size, estimator]}
    where: {quantity: found}
    measures: [mean]
    digits: 2
  spatial_parameter:
    title: "Tables 3-4: 100 × MSE of the spatial parameter"
    <<: *layout
    where: [{dgp.model: error, quantity: lam}, {dgp.model: lag, quantity: rho}]
    measures: [mse]
    scale: 100
    digits: 2
  slopes:
    title: "Tables 5-6: 100 × MSE of the slopes"
    <<: *layout
    where: {quantity: slope_mse}
    measures: [mean]
    scale: 100
    digits: 2

figures:
  detection:
    kind: line
    title: Probability of finding the true model
    where: {quantity: found}
    measures: [mean]
    x: dgp.strength
    rows: [dgp.model]
    columns: [size]
    y_label: probability

published:
  table1:
    <<: &as_printed
      replications: 1000
      one_draw: true
      columns:
        n: {25: {weights.rows: 5}, 49: {weights.rows: 7}, 100: {weights.rows: 10}, 196: {weights.rows: 14}, 400: {weights.rows: 20}}
        spatial_parameter: dgp.strength
        strategy: estimator
    file: published/florax2003_table1.csv
    title: "Table 1: finding the error model"
    where: {dgp.model: error, quantity: found}
    measures: [mean]
  table2:
    <<: *as_printed
    file: published/florax2003_table2.csv
    title: "Table 2: finding the lag model"
    where: {dgp.model: lag, quantity: found}
    measures: [mean]
  table3:
    <<: *as_printed
    file: published/florax2003_table3.csv
    title: "Table 3: 100 × MSE of λ"
    where: {dgp.model: error, quantity: lam}
    measures: [mse]
    scale: 100
  table4:
    <<: *as_printed
    file: published/florax2003_table4.csv
    title: "Table 4: 100 × MSE of ρ"
    where: {dgp.model: lag, quantity: rho}
    measures: [mse]
    scale: 100
  table5:
    <<: *as_printed
    file: published/florax2003_table5.csv
    title: "Table 5: 100 × MSE of the slopes, in the error model"
    where: {dgp.model: error, quantity: slope_mse}
    measures: [mean]
    scale: 100
  table6:
    <<: *as_printed
    file: published/florax2003_table6.csv
    title: "Table 6: 100 × MSE of the slopes, in the lag model"
    where: {dgp.model: lag, quantity: slope_mse}
    measures: [mean]
    scale: 100
