dgp: {_target_: model.dgp}
estimators:
  oracle: {_target_: model.oracle}
keep: [b]
replications: 2
cluster: serial
out: stored
