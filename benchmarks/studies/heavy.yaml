dgp: {_target_: workloads.normal, n: 50, mu: 0}
estimators:
  huber: {_target_: workloads.huber}
grid:
  dgp: {mu: [0, 1, 2, 3]}
