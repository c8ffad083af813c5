# Describe a loaded file for statements.py: what each statement uses, and each function's formals.

CONSTANT_CALLS <- c("c", "list", "(", "-", "+", "*", "/", "^", ":")
TEXT_CALLS <- c("file.path", "paste0", "paste")
FIND_BY_TEXT <- c(
  "get", "get0", "mget", "dynGet", "getFunction", "getAnywhere", "match.fun", "do.call", "call",
  "as.name", "as.symbol", "parse", "str2lang", "str2expression", "globalenv", ".GlobalEnv", "exec",
  "sym", "parse_expr"
)

describe_statement <- function(statement, path, entry_path) {
  uses <- new.env()
  uses$code <- list(statement)
  uses$asking_file <- entry_path
  note_uses(statement, uses, in_function = FALSE, is_statement = TRUE)
  list(
    file = path,
    defines = find_defined_name(statement),
    code = serialize(uses$code, NULL, xdr = FALSE, version = 2L)[-(1:14)],  # less R's version
    mentions = enc2utf8(unique(as.character(uses$mentions))),
    packages = unique(as.character(uses$packages)),
    optional_packages = unique(as.character(uses$optional_packages)),
    missing_files = as.character(if (!"file.exists" %in% uses$mentions) uses$missing_files),
    computes_names = isTRUE(uses$computes_names)
  )
}

# Return the name of a function or constant that the statement defines, or "" if it does more.
find_defined_name <- function(statement) {
  if (!name_callee(statement) %in% c("<-", "=") || !is.name(statement[[2L]])) return("")
  value <- statement[[3L]]
  is_definition <- name_callee(value) == "function" || all(all.names(value) %in% CONSTANT_CALLS)
  if (is_definition) enc2utf8(as.character(statement[[2L]])) else ""
}

name_callee <- function(node) {
  if (!is.call(node)) return("")
  callee <- node[[1L]]
  if (name_callee(callee) == "::" && callee[[2L]] == "base") callee <- callee[[3L]]
  if (is.name(callee)) as.character(callee) else ""
}

add_use <- function(uses, kind, values) uses[[kind]] <- c(uses[[kind]], values)

note_uses <- function(node, uses, in_function, is_statement = FALSE) {
  if (is.name(node) && as.character(node) %in% FIND_BY_TEXT) uses$computes_names <- TRUE
  if (is.name(node) || is.character(node)) return(add_use(uses, "mentions", as.character(node)))
  if (!is.call(node) && !is.pairlist(node)) return()
  callee <- name_callee(node)
  if (callee %in% c("::", ":::")) {
    add_use(uses, "packages", as.character(node[[2L]]))
  } else if (callee %in% c("library", "require", "loadNamespace", "requireNamespace")) {
    # Code that looks at what require() returns can do without the package.
    is_needed <- !startsWith(callee, "require") || is_statement
    add_use(uses, if (is_needed) "packages" else "optional_packages", name_package(node, callee))
  } else if (in_function && callee %in% c("source", "sys.source") && length(node) > 1L) {
    note_sourced_files(find_argument(node, "file"), uses)
  }
  parts <- as.list(node)
  if (callee == "do.call" && names_function(find_argument(node, "what"))) parts <- parts[-1L]
  for (i in seq_along(parts)) {
    if (!identical(parts[[i]], quote(expr = ))) {
      note_uses(parts[[i]], uses, in_function || callee == "function", callee == "{")
    }
  }
}

names_function <- function(node) {
  is.character(node) || (is.name(node) && is_function(as.character(node)))
}

find_argument <- function(call, name) {
  arguments <- as.list(call)[-1L]
  labels <- if (is.null(names(arguments))) rep("", length(arguments)) else names(arguments)
  c(arguments[labels == name], arguments[labels == ""], list(NULL))[[1L]]
}

name_package <- function(call, callee) {
  package <- find_argument(call, "package")
  takes_name <- callee %in% c("library", "require") && !"character.only" %in% names(call)
  if (is.character(package) || (is.name(package) && takes_name)) as.character(package)
}

# A file that a function sources counts as part of it. If its name is computed, any file may be it.
note_sourced_files <- function(name, uses) {
  asking_file <- uses$asking_file
  is_written_out <- !is.null(name) && all(all.names(name) %in% TEXT_CALLS)
  if (is_written_out) {
    name <- eval(name, baseenv())
    if (!is_users_path(name)) return()
    paths <- find_source_file(name, asking_file)
    if (is.null(paths)) add_use(uses, "missing_files", make_absolute(name))
  } else {
    found <- sort(list.files(files$folder, "[.][Rr]$", recursive = TRUE), method = "radix")
    paths <- file.path(files$folder, found[!grepl("^(renv|packrat|runs)/", found)])
  }
  for (path in paths) {
    if (path %in% uses$paths) next
    add_use(uses, "paths", path)
    statements <- if (is_written_out) parse_source_file(path) else parse_if_valid(path)
    add_use(uses, "code", as.list(statements))
    packages <- uses$packages
    uses$asking_file <- path
    for (i in seq_along(statements)) note_uses(statements[[i]], uses, TRUE, TRUE)
    if (!is_written_out) {
      add_use(uses, "optional_packages", setdiff(uses$packages, packages))
      uses$packages <- packages
      uses$missing_files <- NULL
    }
  }
  uses$asking_file <- asking_file
}

parse_if_valid <- function(path) tryCatch(parse_source_file(path), error = function(error) NULL)

# Return each formal's name -> NULL if it is required, or else a list with its constant default.
describe_formals <- function(definition) {
  defaults <- as.list(formals(args(definition)))
  code <- paste(deparse(body(definition)), collapse = "")
  described <- lapply(names(defaults), function(name) {
    if (identical(defaults[[name]], quote(expr = ))) {
      if (grepl(paste0("missing(", name, ")"), code, fixed = TRUE)) list(NULL)
    } else {
      default <- defaults[[name]]
      list(if (is.atomic(default) && length(default) == 1L) unname(unclass(default)))
    }
  })
  structure(described, names = enc2utf8(as.character(names(defaults))))
}

# Return the versions of these packages and of all that they need, less R's own and absent ones.
find_versions <- function(packages) {
  versions <- character()
  seen <- "R"
  while (length(packages <- setdiff(packages, seen))) {
    package <- packages[1L]
    seen <- c(seen, package)
    path <- find.package(package, quiet = TRUE)
    if (!length(path)) next
    wanted <- c("Version", "Priority", "Depends", "Imports")
    fields <- read.dcf(file.path(path, "DESCRIPTION"), wanted)
    is_base <- identical(fields[[2L]], "base")
    versions[package] <- if (is_base) "" else format(package_version(fields[[1L]]))
    needs <- unlist(strsplit(fields[3:4][!is.na(fields[3:4])], ","))
    packages <- c(packages, trimws(sub("[(].*", "", needs)))
  }
  versions
}
