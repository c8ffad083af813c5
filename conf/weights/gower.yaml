_target_: simstudy.weights.gower
attributes: null  # a file; else random attributes for n units
n: 25
normalize: row
