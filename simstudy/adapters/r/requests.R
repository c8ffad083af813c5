# What Python can ask for, and how errors and warnings are reported to it.

MOST_WARNINGS <- 10L
BYTE_VALUES <- 256^(0:7)
loaded <- new.env()  # Each file's path -> the state that loading it left.
outcome <- new.env()

# Setting up the handlers for each request would take as long as a quick call does.
serve_until_error <- function(from_python, to_python) {
  tryCatch(
    withCallingHandlers(
      repeat {
        outcome$is_waiting <- TRUE
        request <- unserialize(from_python)
        outcome$is_waiting <- FALSE
        send_reply(to_python, requests[[request[[1L]]]](request[[2L]]))
      },
      warning = note_warning,
      packageStartupMessage = function(message) tryInvokeRestart("muffleMessage"),
      error = function(error) outcome$calls <- sys.calls()
    ),
    error = function(error) {
      if (outcome$is_waiting) quit("no")  # Python has gone.
      send_reply(to_python, NULL, describe_error(error))
    }
  )
}

# Send the size in 8 bytes, and a list of the value, the warnings, the opened files and any error.
send_reply <- function(connection, value, error = NULL) {
  force(value)
  reply <- list(value, outcome$warnings, if (length(files$opened)) files$opened, error)
  outcome$warnings <- outcome$calls <- NULL
  files$opened <- character()
  if (.Internal(sink.number(FALSE)) + .Internal(sink.number(TRUE)) != 2L) end_diversions()
  reply <- serialize(reply, NULL, xdr = FALSE, version = 2L)
  writeBin(c(as.raw(length(reply) %/% BYTE_VALUES %% 256), reply), connection)
  .Internal(flush(connection))
}

end_diversions <- function() {
  while (sink.number()) sink()
  if (sink.number("message") != 2L) sink(type = "message")
}

describe_condition <- function(condition) {
  text <- paste(conditionMessage(condition), collapse = " ")
  call <- conditionCall(condition)
  callee <- if (is.call(call) && name_callee(call[[1L]]) != "function") shorten_call(call[[1L]])
  is_ours <- is.null(callee) || callee %in% c("eval", "parse") || startsWith(callee, "function")
  enc2utf8(if (is_ours) text else paste0(trimws(text, "right"), " (in ", callee, ")"))
}

shorten_call <- function(call) strtrim(deparse(call, nlines = 1L, width.cutoff = 200L), 200L)

note_warning <- function(warning) {
  if (getOption("warn") >= 2L) return()  # R turns it into an error.
  if (getOption("warn") >= 0L && length(outcome$warnings) < MOST_WARNINGS) {
    outcome$warnings <- union(outcome$warnings, describe_condition(warning))
  }
  tryInvokeRestart("muffleWarning")
}

# Return a list of its classes, its message and the calls of the user's code that led to it.
describe_error <- function(error) {
  calls <- vapply(outcome$calls, shorten_call, "")
  calls <- calls[-seq_len(max(0L, which(startsWith(calls, "eval(users_call"))))]
  calls <- calls[cumsum(grepl("^([.]handleSimpleError|[(]function [(]error)", calls)) == 0L]
  if (inherits(error, "not_applicable")) error$call <- NULL
  text <- describe_condition(error)
  if (inherits(error, "packageNotFoundError")) text <- as.character(error$package)
  list(class(error), text, enc2utf8(utils::tail(calls, 30L)))
}

requests <- list(
  # Return R's version and its rule for sorting text, which orders the levels of a factor.
  start = function(settings) {
    if (!l10n_info()[["UTF-8"]]) {
      for (name in c("C.UTF-8", "en_US.UTF-8")) if (nzchar(Sys.setlocale("LC_CTYPE", name))) break
    }
    if (nzchar(settings$collation)) Sys.setlocale("LC_COLLATE", settings$collation)
    start_files(settings$folder, settings$mirror)
    files$texts <- settings$texts
    files$is_inspecting <- FALSE
    start_state()
    c(format(getRversion()), Sys.getlocale("LC_COLLATE"))
  },
  load = function(path) load_file(path),
  inspect = function(path) {
    files$is_inspecting <- TRUE
    on.exit(files$is_inspecting <- FALSE)
    files$sourced <- list()
    load_file(path)
    describe_file <- function(statements, sourced) {
      lapply(statements, describe_statement, sourced, path)
    }
    globals <- loaded[[path]]$globals
    attached <- setdiff(loaded[[path]]$attached, state$fresh$attached)
    list(
      statements = do.call(c, unname(Map(describe_file, files$sourced, names(files$sourced)))),
      formals = lapply(Filter(is.function, globals), describe_formals),
      variables = as.character(names(globals)),
      generics = Filter(is_function, list_dotted_prefixes(names(globals))),
      packages = sub("^package:", "", grep("^package:", attached, value = TRUE)),
      texts = files$texts
    )
  },
  find_versions = function(packages) find_versions(packages),
  # Loading a package can take seconds, which must not count towards a fit's time.
  load_packages = function(packages) {
    restore_state(state$fresh)
    for (package in packages) requireNamespace(package, quietly = TRUE)
  },
  # Without Matrix attached, t() and rowSums() do not take a sparse matrix.
  attach_matrix = function(path) {
    restore_state(loaded[[path]])
    below_own_packages <- 2L + length(setdiff(search(), state$fresh$attached))
    library("Matrix", pos = below_own_packages, warn.conflicts = FALSE)
    loaded[[path]] <- replace(save_state(), "seed", loaded[[path]]["seed"])
    NULL
  },
  # The request has the file's path, the call, the values that it names, the seed and the role.
  call = function(request) {
    saved <- loaded[[request[[1L]]]]
    restore_state(saved)
    seed_generator(request[[4L]], saved)
    state$dgps_seed <- if (request[[5L]] == "dgp") globalenv()$.Random.seed
    files$being_sourced <- request[[1L]]
    users_call <- request[[2L]]
    value <- eval(users_call, request[[3L]], globalenv())
    export_value(value)
  },
  call_with_originals = function(request) {
    request[[3L]] <- restore_originals(request[[3L]], request[[1L]])
    requests$call(request)
  }
)

load_file <- function(path) {
  restore_state(state$fresh)
  state$dgps_seed <- NULL
  assign(".Random.seed", state$fresh$seed, globalenv())
  files$being_sourced <- path
  assign("ofile", path, sys.frame(1L))  # where a script looks for its own path
  source(path)
  loaded[[path]] <- save_state()
  NULL
}

is_function <- function(name) exists(name, globalenv(), mode = "function")

# For "as.list.fit", return "as" and "as.list": it may be a method of either.
list_dotted_prefixes <- function(labels) {
  find_prefixes <- function(label) {
    ends <- gregexpr(".", label, fixed = TRUE)[[1L]] - 1L
    if (any(ends > 0L)) substring(label, 1L, ends[ends > 0L])
  }
  as.character(unique(unlist(lapply(labels, find_prefixes))))
}
