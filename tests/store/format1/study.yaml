dgp:
  _target_: fixture.constant
estimators:
  moments:
    _target_: fixture.moments
  picky:
    _target_: fixture.picky
metrics:
  ase:
    _choice_: ase
    estimand: ends
keep:
- ends
grid:
  dgp:
    n:
    - 3
    - 5
draws: 2
replications: 2
cluster:
  kind: serial
out: format1
seed: 0
