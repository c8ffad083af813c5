_target_: simstudy.models.star.metrics.groups_detected
estimand: labels
