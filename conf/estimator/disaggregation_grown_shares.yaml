_target_: simstudy.models.disaggregation.estimators.grown_shares
regressor: -1
