defaults:
  - dgp: sdpd
  - weights: w1
  - estimator@estimators.stationary: sdpd
  - estimator@estimators.generalized: sdpd_generalized
  - metric@metrics.ase_lambda0: ase
  - metric@metrics.ase_lambda1: ase
  - _self_

description: |
  A small real study: two estimators of Parrella's spatial dynamic panel, as T grows.
  The panel has 50 units, and the results pool 10 draws of the model.

weights: {p: 50}
metrics:
  ase_lambda0: {estimand: lambda0}
  ase_lambda1: {estimand: lambda1}
grid:
  dgp: {T: [50, 100, 500, 1000]}
draws: 10
replications: 20
fixed_across: [dgp.T]
seed: 1

labels: {dgp.T: T, ase_lambda0: ASE(lambda0), ase_lambda1: ASE(lambda1)}
tables:
  errors:
    title: Mean average squared error
    rows: [dgp.T]
    columns: [quantity, estimator]
    where: {quantity: [ase_lambda0, ase_lambda1]}
    measures: [mean]
