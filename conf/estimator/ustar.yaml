_target_: simstudy.models.star.estimators.ustar
