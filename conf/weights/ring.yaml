_target_: simstudy.weights.ring
n: 25
neighbours: 1
normalize: row
