_target_: simstudy.models.disaggregation.metrics.rrmse_published
estimand: values
