_target_: simstudy.metrics.ase
estimand: ???
