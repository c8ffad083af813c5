# Answer the requests of process.py. A request is a list of a function's name and its arguments.
# Nothing of this program is in the global environment, which belongs to the user's code.

local(envir = new.env(parent = baseenv()), {
  arguments <- commandArgs(trailingOnly = TRUE)
  for (name in c("values.R", "state.R", "files.R", "syntax.R", "requests.R")) {
    sys.source(file.path(arguments[1L], name), environment(), keep.source = FALSE)
  }
  pipes <- strsplit(Sys.getenv("SIMSTUDY_R_PIPES"), " ", fixed = TRUE)[[1L]]
  if (length(pipes)) {
    from_python <- file(pipes[1L], "rb", raw = TRUE)
    to_python <- file(pipes[2L], "wb", raw = TRUE)
    writeBin(as.raw(1L), to_python)
  } else {
    from_python <- to_python <- socketConnection(
      "127.0.0.1", as.integer(Sys.getenv("SIMSTUDY_R_PORT")),
      blocking = TRUE, open = "a+b", timeout = 30L * 24L * 3600L
    )
    writeBin(charToRaw(Sys.getenv("SIMSTUDY_R_TOKEN")), to_python)
  }
  flush(to_python)
  Sys.unsetenv(c("SIMSTUDY_R_PIPES", "SIMSTUDY_R_PORT", "SIMSTUDY_R_TOKEN"))
  replace_base_function("closeAllConnections", function() {
    end_diversions()
    for (i in setdiff(getAllConnections(), c(0:2, from_python, to_python))) close(getConnection(i))
  })
  repeat serve_until_error(from_python, to_python)
})
