_target_: simstudy.models.star.metrics.correct_count
estimand: labels
