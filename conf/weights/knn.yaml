_target_: simstudy.weights.knn
coordinates: null  # a file or a list of points; else the true W's, else n random points
n: 25
k: 4
normalize: row
