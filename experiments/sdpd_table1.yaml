defaults:
  - dgp: sdpd
  - weights: w1
  - estimator@estimators.sdpd: sdpd
  - metric@metrics.ase_lambda0: ase
  - metric@metrics.ase_lambda1: ase
  - _self_

description: |
  Parrella's Table 1: the errors of the stationary SDPD estimator, by W, p and T.
  Her model draw is unpublished, so the 500 replications are 20 model draws x 25.

estimators:
  sdpd: {standard_errors: false}
metrics:
  ase_lambda0: {estimand: lambda0}
  ase_lambda1: {estimand: lambda1}

grid:
  weights: {_choice_: [w1, w2, w3], p: [10, 50, 100, 500]}
  dgp: {T: [50, 100, 500, 1000]}
draws: 20
replications: 25
fixed_across: [dgp.T]
seed: 1

labels:
  weights._choice_: ""
  weights.p: p
  dgp.T: T
  w1: W1
  w2: W2
  w3: W3
  ase_lambda0: ASE(lambda0)
  ase_lambda1: ASE(lambda1)

tables:
  table1:
    title: "Table 1: mean ASE, the median over model draws"
    panels: [weights._choice_]
    rows: [dgp.T]
    columns: [quantity, weights.p]
    where: {quantity: [ase_lambda0, ase_lambda1]}
    measures: [mean]
    pool_by: median
