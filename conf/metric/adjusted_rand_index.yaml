_target_: simstudy.metrics.adjusted_rand_index
estimand: ???
