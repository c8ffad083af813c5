_target_: simstudy.models.disaggregation.metrics.chi2_published
estimand: values
