_target_: simstudy.metrics.rrmse
estimand: ???
