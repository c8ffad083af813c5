_target_: simstudy.models.star.metrics.forecast_rmse
estimand: transition
