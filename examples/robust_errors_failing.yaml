defaults: [robust_errors, _self_]
description: Expects too much of the classical errors, to show a failure.
checks:
  expect:
    - {measure: coverage, at_least: 0.94}
