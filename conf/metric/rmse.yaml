_target_: simstudy.metrics.rmse
estimand: ???
