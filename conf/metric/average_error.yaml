_target_: simstudy.metrics.average_error
estimand: ???
