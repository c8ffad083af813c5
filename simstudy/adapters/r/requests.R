# What Python can ask for, and how errors and warnings are reported to it.

MOST_WARNINGS <- 10L
loaded <- new.env()  # Each file's path -> the state that loading it left.
outcome <- new.env()

# Return a list of the value, the warnings, the files that were opened, and any error.
answer_request <- function(request) {
  outcome$warnings <- outcome$calls <- outcome$error <- NULL
  value <- tryCatch(
    withCallingHandlers(
      requests[[request[[1L]]]](request[[2L]]),
      warning = note_warning,
      packageStartupMessage = function(message) tryInvokeRestart("muffleMessage"),
      error = function(error) outcome$calls <- sys.calls()
    ),
    error = note_error
  )
  end_diversions()
  opened <- files$opened
  files$opened <- character()
  list(value, outcome$warnings, if (length(opened)) opened, outcome$error)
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

# The error is a list of its class, its message and the calls of the user's code that led to it.
note_error <- function(error) {
  calls <- vapply(outcome$calls, shorten_call, "")
  calls <- calls[-seq_len(max(0L, which(startsWith(calls, "eval(users_call"))))]
  calls <- calls[cumsum(grepl("^([.]handleSimpleError|[(]function [(]error)", calls)) == 0L]
  if (inherits(error, "not_applicable")) error$call <- NULL
  text <- describe_condition(error)
  if (inherits(error, "packageNotFoundError")) text <- as.character(error$package)
  outcome$error <- list(class(error), text, enc2utf8(utils::tail(calls, 30L)))
  NULL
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
  call = function(request) {
    saved <- loaded[[request$path]]
    restore_state(saved)
    seed_generator(request$seed, saved)
    files$being_sourced <- request$path
    values <- request$values
    if (request$has_originals) values <- restore_originals(values)
    # The call holds the values' names, or else R would spell out the data in every message.
    users_call <- as.call(lapply(c(request$name, names(values)), as.name))
    names(users_call) <- c("", request$tags)
    value <- eval(users_call, values, globalenv())
    export_value(value)
  }
)

load_file <- function(path) {
  restore_state(state$fresh)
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
