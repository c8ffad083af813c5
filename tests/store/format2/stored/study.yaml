dgp:
  _target_: model.dgp
estimators:
  oracle:
    _target_: model.oracle
keep: [b]
replications: 2
cluster:
  kind: serial
out: stored
metrics: {}
seed: 0
