_target_: simstudy.weights.kernel
coordinates: null  # a file or a list of points; else the true W's, else n random points
n: 25
function: gaussian
bandwidth: connecting  # a distance, or min, connecting, mean or max
scale: 1.0
cutoff: null
normalize: row
