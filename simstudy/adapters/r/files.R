# Make source() read from the study's snapshot, and note which other files the code opens.

files <- new.env()
files$texts <- list()  # Each path -> the file's bytes.
files$being_sourced <- character()
files$opened <- character()  # Paths, each named by the mode in which it was opened.

base_functions <- mget(c("source", "sys.source", "file", "gzfile"), baseenv())

replace_base_function <- function(name, replacement) {
  unlockBinding(name, baseenv())
  assign(name, replacement, baseenv())
  lockBinding(name, baseenv())
}

start_files <- function(folder, mirror) {
  files$folder <- folder
  files$mirror <- mirror
  replace_base_function("source", source_from_snapshot)
  replace_base_function("sys.source", function(file, envir = baseenv(), chdir = FALSE, ...) {
    if (!is_users_path(file)) return(base_functions$sys.source(file, envir, chdir, ...))
    source_from_snapshot(file, envir, chdir = chdir)
    invisible()
  })
  for (name in c("file", "gzfile")) replace_base_function(name, make_noting_opener(name))
}

make_noting_opener <- function(name) {
  opener <- base_functions[[name]]
  function(description = "", open = "", ...) {
    if (is_users_path(description)) {
      path <- make_absolute(description)
      is_new <- !any(files$opened == path & names(files$opened) == open)
      if (is_new) files$opened <- c(files$opened, structure(path, names = open))
    }
    opener(description, open, ...)
  }
}

is_users_path <- function(path) {
  is.character(path) && length(path) == 1L && !is.na(path) && nzchar(path) &&
    !grepl("://", path, fixed = TRUE) &&
    !any(startsWith(path, paste0(c(.libPaths(), R.home(), tempdir()), "/")))
}

# This uses no disk, as a worker may not have the file. A path in the mirror gives its original.
make_absolute <- function(path, start = getwd()) {
  path <- path.expand(path)
  if (.Platform$OS.type == "windows") path <- chartr("\\", "/", path)
  if (!grepl("^(/|[A-Za-z]:/)", path)) path <- file.path(start, path)
  if (startsWith(path, files$mirror)) path <- substring(path, nchar(files$mirror) + 1L)
  parts <- strsplit(path, "/", fixed = TRUE)[[1L]]
  kept <- parts[1L]
  for (part in parts[-1L]) {
    if (part == "..") {
      kept <- kept[seq_len(max(1L, length(kept) - 1L))]
    } else if (!part %in% c("", ".")) {
      kept <- c(kept, part)
    }
  }
  paste(kept, collapse = "/")
}

# Look in the working folder, as R does, and then beside the file that asks. Return NULL if absent.
find_source_file <- function(name, asking_file) {
  paths <- c(make_absolute(name), make_absolute(name, dirname(asking_file)))
  is_known <- paths %in% names(files$texts)
  found <- paths[is_known | (file.exists(paths) & !dir.exists(paths))]
  if (length(found)) found[1L]
}

name_file <- function(path) {
  start <- paste0(files$folder, "/")
  if (startsWith(path, start)) substring(path, nchar(start) + 1L) else path
}

parse_source_file <- function(path) {
  text <- files$texts[[path]]
  if (is.null(text)) {
    open_file <- if (files$is_inspecting) base_functions$file else file
    connection <- open_file(path, "rb")
    on.exit(close(connection))
    text <- readBin(connection, "raw", file.size(path))
    if (files$is_inspecting) files$texts[[path]] <- text
  }
  if (identical(text[1:3], as.raw(c(0xef, 0xbb, 0xbf)))) text <- text[-(1:3)]
  text <- gsub("\r\n?", "\n", rawToChar(text), useBytes = TRUE)
  Encoding(text) <- if (validUTF8(text)) "UTF-8" else "latin1"
  parse(text = enc2utf8(text), srcfile = name_file(path), keep.source = FALSE, encoding = "UTF-8")
}

source_from_snapshot <- function(file, local = FALSE, ..., chdir = FALSE) {
  place <- if (isTRUE(local)) parent.frame() else if (isFALSE(local)) globalenv() else local
  if (missing(file) || !is_users_path(file)) {
    return(base_functions$source(file, place, ..., chdir = chdir))
  }
  asking <- files$being_sourced
  ofile <- find_source_file(file, asking[length(asking)])  # Scripts look for this name.
  if (is.null(ofile)) stop("there is no file ", make_absolute(file), call. = FALSE)
  statements <- parse_source_file(ofile)
  if (files$is_inspecting) files$sourced[[ofile]] <- statements
  files$being_sourced <- c(asking, ofile)
  on.exit(files$being_sourced <- asking)
  if (chdir) {
    folders <- paste0(c(files$mirror, ""), dirname(ofile))
    before <- setwd(c(folders[dir.exists(folders)], ".")[1L])
    on.exit(setwd(before), add = TRUE)
  }
  last <- NULL
  for (i in seq_along(statements)) last <- withVisible(eval(statements[[i]], place))
  invisible(last)
}
