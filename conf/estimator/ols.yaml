# Linear regression, by least squares.
_target_: simstudy.models.regression.estimators.estimate
model: ols
effects: null  # or unit, time, twoways
impacts: true
