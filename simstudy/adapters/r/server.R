# Answer the requests of process.py. A request is a list of a function's name and its arguments.
# Nothing of this program is in the global environment, which belongs to the user's code.

local(envir = new.env(parent = baseenv()), {
  arguments <- commandArgs(trailingOnly = TRUE)
  for (name in c("values.R", "state.R", "files.R", "syntax.R", "requests.R")) {
    sys.source(file.path(arguments[1L], name), environment(), keep.source = FALSE)
  }
  connection <- socketConnection(
    "127.0.0.1", as.integer(arguments[2L]),
    blocking = TRUE, open = "a+b", timeout = 30L * 24L * 3600L
  )
  writeBin(charToRaw(Sys.getenv("SIMSTUDY_R_TOKEN")), connection)
  Sys.unsetenv("SIMSTUDY_R_TOKEN")
  replace_base_function("closeAllConnections", function() {
    end_diversions()
    for (i in setdiff(getAllConnections(), c(0:2, connection))) close(getConnection(i))
  })
  repeat serve_until_error(connection)
})
