dgp: {_target_: sleepers.draw, number: 0}
estimators:
  sleep: {_target_: sleepers.sleep, seconds: 0.2, slow_scenario: -1, slow_seconds: 2.0}
grid:
  dgp:
    number: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19]
