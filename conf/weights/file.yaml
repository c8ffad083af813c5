_target_: simstudy.weights.read
path: ???
normalize: row
