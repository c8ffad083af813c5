_target_: simstudy.weights.exponential_distance
coordinates: null  # a file or a list of points; else the true W's, else n random points
n: 25
rate: 1.0
cutoff: null
normalize: row
