# For an estimator: the neighbours of the true W's neighbours.
_target_: simstudy.weights.higher_order
order: 2
cumulative: false
normalize: row
