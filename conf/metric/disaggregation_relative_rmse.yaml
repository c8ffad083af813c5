_target_: simstudy.models.disaggregation.metrics.relative_rmse
estimand: values
