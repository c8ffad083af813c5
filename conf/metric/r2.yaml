_target_: simstudy.metrics.r2
estimand: ???
