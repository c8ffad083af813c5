dgp: {_target_: model.dgp}
estimators:
  reordered: {_target_: model.reordered}
  boxed: {_target_: model.boxed}
  with_none: {_target_: model.with_none}
  with_text: {_target_: model.with_text}
  omitting: {_target_: model.omitting}
  with_nan: {_target_: model.with_nan}
  plain_array: {_target_: model.plain_array}
keep: [b, pair]
replications: 6
seed: 1
cluster: serial
out: stored
