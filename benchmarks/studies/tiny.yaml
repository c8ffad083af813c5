dgp: {_target_: workloads.normal, n: 50, mu: 0.0}
estimators:
  mean: {_target_: workloads.mean}
  median: {_target_: workloads.median}
grid:
  dgp: {mu: [0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15., 16., 17., 18., 19.]}
cluster: serial
