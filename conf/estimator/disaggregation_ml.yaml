# Exact maximum likelihood from the totals, and the predictor of every cell
_target_: simstudy.models.disaggregation.estimators.maximum_likelihood
anchors: likelihood  # or prediction (the paper's method), ignored
bands: averaged  # or paper, both, none
parameters: true
level: 0.95
