_target_: simstudy.weights.delaunay
coordinates: null  # a file or a list of points; else the true W's, else n random points
n: 25
normalize: row
