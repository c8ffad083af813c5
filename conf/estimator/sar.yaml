# Spatial lag model, by maximum likelihood.
_target_: simstudy.models.regression.estimators.estimate
model: sar
effects: null  # or unit, time, twoways
impacts: true
