_target_: simstudy.metrics.mape
estimand: ???
