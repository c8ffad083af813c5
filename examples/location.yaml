dgp: {_target_: location.normal, n: 50, mu: 1.0}
estimators:
  mean: {_target_: location.mean}
  median: {_target_: location.quantile, q: 0.5}
grid:
  dgp: {n: [20, 50, 200]}
replications: 1000
seed: 1
