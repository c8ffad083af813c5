_target_: simstudy.models.disaggregation.metrics.chi2
estimand: values
