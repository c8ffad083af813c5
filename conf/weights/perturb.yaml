_target_: simstudy.weights.perturb
drop: 0.0
add: 0.0
noise: 0.0
