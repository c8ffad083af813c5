evaluate <- function(x = NULL, code, ...) eval(parse(text = code))
name <- function(data) "evaluate"
count <- 0
