_target_: simstudy.weights.distances
coordinates: null  # a file or a list of points; else the true W's, else n random points
n: 25
