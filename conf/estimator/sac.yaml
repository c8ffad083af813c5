# Spatial lag and error model, by maximum likelihood.
_target_: simstudy.models.regression.estimators.estimate
model: sac
effects: null  # or unit, time, twoways
impacts: true
