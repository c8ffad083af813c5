_target_: simstudy.models.disaggregation.metrics.log_rrmse_published
estimand: values
