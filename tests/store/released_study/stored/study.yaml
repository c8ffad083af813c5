dgp:
  _target_: model.moving_average
  mu: 1.0
  offsets: offsets.txt
weights:
  _target_: model.chain
  n: 5
estimators:
  trimmed:
    _target_: model.trimmed_mean
    share: 0.2
  smoother:
    _target_: model.Smoother
    strength: 0.25
  boot:
    _target_: model.bootstrap
    resamples: 4
metrics:
  worst:
    _target_: model.worst_error
    estimand: means
    power: 2
keep:
- means
grid:
  dgp:
    mu:
    - 0.0
    - 1.5
  estimators:
    trimmed:
      share:
      - 0.0
      - 0.2
replications: 3
seed: 7
cluster:
  kind: serial
out: stored
