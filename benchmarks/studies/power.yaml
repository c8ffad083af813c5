dgp: {_target_: power.normal, effect: 0.2}
estimators:
  t: {_target_: power.t_test}
solve: {for: dgp.n, between: [10, 2000], measure: rejection_rate, equals: 0.8, mcse: 0.005}
