_target_: simstudy.weights.distance_band
coordinates: null  # a file or a list of points; else the true W's, else n random points
n: 25
threshold: null  # the least that leaves no island
normalize: row
