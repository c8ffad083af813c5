# Spatial Durbin error model, by maximum likelihood.
_target_: simstudy.models.regression.estimators.estimate
model: sdem
effects: null  # or unit, time, twoways
impacts: true
