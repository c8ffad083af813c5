# power.yaml with SimDesign's SimSolve. It stops when its 95% interval for the power at the root is
# 2 x 1.96 x 0.005 wide. It writes its root, that root's interval and its fits to found.csv.
suppressMessages(library(SimDesign))
set.seed(1)
n_fits <- 0
solved <- SimSolve(
  design = createDesign(n = NA),
  b = 0.8,
  interval = c(10, 2000),
  generate = function(condition, fixed_objects) rnorm(condition$n, 0.2),
  analyse = function(condition, dat, fixed_objects) {
    n_fits <<- n_fits + 1
    c(p = 2 * pt(-abs(mean(dat) / sd(dat) * sqrt(length(dat))), length(dat) - 1))
  },
  summarise = function(condition, results, fixed_objects) EDR(results, alpha = 0.05),
  predCI.tol = 2 * 1.96 * 0.005,
  save = FALSE, verbose = FALSE
)
ends <- summary(solved)$predCIs_root
write.csv(data.frame(value = solved$n, lower = min(ends), upper = max(ends), n_fits), "found.csv")
