library(splines)
options(digits = 3)
suppressWarnings(RNGkind(sample.kind = "Rounding"))
evaluate <- function(x, code) eval(parse(text = code))
name <- function(data) "other"
