# Parrella's closed-form estimator of the stationary SDPD model.
_target_: simstudy.models.sdpd.estimators.stationary
refine: false
threshold: 0.0
standard_errors: true
implied: false
