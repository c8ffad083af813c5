# tiny.yaml in SimDesign. The argument is the number of replications.
suppressMessages(library(SimDesign))
invisible(runSimulation(
  design = createDesign(mu = 0:19),
  replications = as.integer(commandArgs(TRUE)[1]),
  generate = function(condition, fixed_objects) rnorm(50, condition$mu),
  analyse = function(condition, dat, fixed_objects) {
    c(mean = mean(dat), se = sd(dat) / sqrt(length(dat)), median = median(dat))
  },
  summarise = function(condition, results, fixed_objects) {
    estimates <- results[, c("mean", "median")]
    c(bias = bias(estimates, condition$mu), rmse = RMSE(estimates, condition$mu))
  },
  save = FALSE, verbose = FALSE, progress = FALSE
))
