_target_: simstudy.models.disaggregation.estimators.proportional_shares
regressor: -1
