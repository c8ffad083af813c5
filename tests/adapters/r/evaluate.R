evaluate <- function(x = NULL, code, ...) eval(parse(text = code))
name <- function(data) "evaluate"
count <- 0
twice <- function(data, twice) 2 * twice()
