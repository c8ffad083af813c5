# Regression on spatially lagged regressors, by least squares.
_target_: simstudy.models.regression.estimators.estimate
model: slx
effects: null  # or unit, time, twoways
impacts: true
