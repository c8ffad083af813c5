_target_: simstudy.models.disaggregation.estimators.equal_shares
