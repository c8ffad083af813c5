_target_: simstudy.models.star.metrics.exact_recovery
estimand: labels
