# Turn R's values into the vectors and lists that from_r.py reads, and restore those that come back.

export_value <- function(x) {
  if (is.null(x) || (is.double(x) && is.null(attributes(x)))) return(x)
  if (is.list(x) && length(attributes(x)) == 1L && !is.pairlist(x) && has_distinct_names(x)) {
    for (i in seq_along(x)) x[i] <- list(export_value(x[[i]]))
    return(x)
  }
  shown <- show_value(x)
  if (is_shown_whole(x)) return(shown)
  original <- serialize(list(value = x, file = files$being_sourced[1L]), NULL, xdr = FALSE)
  structure(list(shown, original), class = "simstudy_original")
}

# Whether Python's value has all that there is to `x`, so that it can be sent back without loss.
is_shown_whole <- function(x) {
  keys <- names(attributes(x))
  if (is.data.frame(x)) {
    has_plain_rows <- .row_names_info(x) <= 0L || is.character(attr(x, "row.names"))
    return(length(keys) == 3L && length(class(x)) == 1L && has_plain_rows &&
      all(vapply(x, is_whole_column, NA)))
  }
  # Python's list of numbers would come back as a vector.
  if (typeof(x) == "list") return(is.null(keys) && any(lengths(x) > 1L))
  if (!is.atomic(x) || is.raw(x)) return(FALSE)
  if (is.factor(x)) return(is_whole_column(x))
  if (is.null(keys) && length(x) == 1L) return(TRUE)
  if (anyNA(x) && !(is.double(x) && !identical(keys, "names"))) return(FALSE)
  is.null(keys) || (identical(keys, "names") && length(x) && !anyNA(names(x))) ||
    (identical(keys, "dim") && length(dim(x)) > 1L)
}

is_whole_column <- function(x) {
  if (is.factor(x)) {
    return(length(attributes(x)) == 2L && all(class(x) %in% c("ordered", "factor")) &&
      !anyNA(levels(x)))
  }
  is.null(attributes(x)) && (is.integer(x) || is.logical(x) ||
    (is.double(x) && !any(is.nan(x))) || (is.character(x) && !all(is.na(x))))
}

has_distinct_names <- function(x) {
  labels <- names(x)
  !is.null(labels) && all(nzchar(labels)) && !anyNA(labels) && !anyDuplicated.default(labels)
}

# Return as much of `x` as Python can show. It holds nothing but vectors and lists.
show_value <- function(x) {
  if (isS4(x) && methods::is(x, "sparseMatrix")) return(show_sparse(x))
  if (isS4(x) && methods::is(x, "Matrix")) return(show_vector(as.matrix(x)))
  if (is.data.frame(x)) return(show_frame(x))
  if (is.atomic(x) || inherits(x, "POSIXlt")) return(show_vector(x))
  if (typeof(x) != "list") {
    return(structure(class(x)[1L], class = "simstudy_object", r_class = class(x)[1L]))
  }
  items <- unclass(x)
  shown <- lapply(items, export_value)
  names(shown) <- if (has_distinct_names(items)) enc2utf8(names(items))
  if (is.object(x)) attr(shown, "r_class") <- class(x)[1L]
  shown
}

show_vector <- function(x) {
  if (inherits(x, "POSIXt")) return(structure(as.double(as.POSIXct(x)), class = "POSIXct"))
  if (inherits(x, "Date")) return(structure(as.double(x), class = "Date"))
  labels <- function(texts) if (!is.null(texts)) enc2utf8(as.vector(texts, "character"))
  if (is.factor(x)) {
    known <- levels(x)[!is.na(levels(x))]
    kind <- c(if (is.ordered(x)) "ordered", "factor")
    codes <- match(levels(x), known)[as.integer(x)]
    return(structure(codes, names = labels(names(x)), levels = labels(known), class = kind))
  }
  shown <- x <- unclass(x)
  attributes(shown) <- NULL
  if (is.character(shown)) shown <- enc2utf8(shown)
  if (length(dim(x)) > 1L) {
    dim(shown) <- as.vector(dim(x))
    if (!is.null(dimnames(x))) dimnames(shown) <- lapply(unname(dimnames(x)), labels)
  } else {
    names(shown) <- labels(names(x))
  }
  shown
}

# A column that is a matrix or a data frame is shown as several.
show_frame <- function(x) {
  columns <- list()
  for (i in seq_along(x)) {
    column <- .subset2(x, i)
    if (length(dim(column)) > 1L) {
      inner <- if (is.data.frame(column)) column else as.data.frame(show_vector(column))
      shown <- unclass(show_frame(inner))
      if (length(shown) > 1L) names(shown) <- paste(names(x)[i], names(shown), sep = ".")
    } else if (is.atomic(column) || inherits(column, "POSIXlt")) {
      shown <- list(unname(show_vector(column)))
    } else {
      shown <- list(lapply(unname(column), export_value))
    }
    if (length(shown) == 1L) names(shown) <- names(x)[i]
    columns <- c(columns, shown)
  }
  rows <- attr(x, "row.names")
  rows <- if (is.character(rows)) enc2utf8(as.vector(rows)) else .set_row_names(length(rows))
  names(columns) <- enc2utf8(as.character(names(columns)))
  structure(columns, class = "data.frame", row.names = rows)
}

show_sparse <- function(x) {
  for (kind in c("dMatrix", "generalMatrix", "CsparseMatrix")) x <- methods::as(x, kind)
  structure(lapply(list(x@x, x@i, x@p, x@Dim), as.vector), class = "simstudy_sparse")
}

# `path` is the file of the function that gets `x`.
restore_originals <- function(x, path) {
  if (inherits(x, "simstudy_original")) {
    original <- unserialize(unclass(x))
    if (original$file == path) return(original$value)
    return(tie_to_file(original$value, loaded[[original$file]]$globals))
  }
  if (typeof(x) != "list") return(x)
  restored <- lapply(unclass(x), restore_originals, path)
  attributes(restored) <- attributes(x)
  restored
}

# Let the functions and formulas in a fresh copy `x` see the global variables of their own file.
tie_to_file <- function(x, globals) {
  home <- new.env(parent = globalenv())
  for (name in names(globals)) {
    value <- globals[[name]]
    if (is.function(value) && identical(environment(value), globalenv())) environment(value) <- home
    home[[name]] <- value
  }
  seen <- list(home)
  tie_environment <- function(place) {
    if (identical(place, globalenv())) return(home)
    is_seen <- any(vapply(seen, identical, NA, place))
    if (is_seen || nzchar(environmentName(place))) return(place)
    seen <<- c(seen, place)
    parent.env(place) <- tie_environment(parent.env(place))
    for (name in setdiff(ls(place, all.names = TRUE), "...")) {
      if (bindingIsActive(name, place) || bindingIsLocked(name, place)) next
      # substitute() leaves an argument that was never used unevaluated.
      value <- list(do.call(substitute, list(as.name(name), place)))
      is_code <- is.language(value[[1L]]) && !is.object(value[[1L]])
      if (!is_code) assign(name, tie(value[[1L]]), place)
    }
    place
  }
  tie <- function(x) {
    if (typeof(x) == "environment") return(tie_environment(x))
    if (isS4(x) || is.atomic(x) || is.null(x) || is.name(x)) return(x)
    if (typeof(x) == "closure") environment(x) <- tie_environment(environment(x))
    for (key in intersect(c(".Environment", "terms"), names(attributes(x)))) {
      attr(x, key) <- tie(attr(x, key))
    }
    if (typeof(x) != "list") return(x)
    tied <- lapply(unclass(x), tie)
    attributes(tied) <- attributes(x)
    tied
  }
  tie(x)
}
