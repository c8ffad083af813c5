_target_: simstudy.models.star.estimators.Family
models: [star, ustar, paper, calibrated, ward]
