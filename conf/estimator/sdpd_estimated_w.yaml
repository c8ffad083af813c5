# Parrella's estimator, with W estimated by lag-0 correlations.
_target_: simstudy.models.sdpd.estimators.stationary_estimated_w
refine: false
threshold: 0.0
