dgp: {_target_: workloads.one_draw, a: 0}
estimators:
  itself: {_target_: workloads.itself}
cluster: serial
