_target_: simstudy.metrics.rand_index
estimand: ???
