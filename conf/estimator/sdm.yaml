# Spatial Durbin model, by maximum likelihood.
_target_: simstudy.models.regression.estimators.estimate
model: sdm
effects: null  # or unit, time, twoways
impacts: true
