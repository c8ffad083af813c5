_target_: simstudy.models.disaggregation.metrics.band_coverage
estimand: values
