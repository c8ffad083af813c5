# Each call starts from the state that loading its file left: the global variables, the attached
# packages, the options, the working folder, the order of texts and the kind of random generator.

state <- new.env()
state$options <- list()  # Every option, as it is where no file has set it.

start_state <- function() {
  options(device = function(...) grDevices::pdf(NULL))  # Otherwise plot() leaves Rplots.pdf.
  set.seed(1L, "Mersenne-Twister", "Inversion", "Rejection")
  state$options <- options()
  state$n_namespaces <- length(loadedNamespaces())
  state$fresh <- save_state()
  state$fresh$globals <- list()
  replace_base_function("set.seed", set_seed_or_warn)
}

base_set_seed <- set.seed

# A DGP may take a seed from its own draws, or put the generator back after a fixed design.
set_seed_or_warn <- function(seed, ...) {
  if (!is.null(state$dgps_seed) && identical(topenv(parent.frame()), globalenv())) {
    force(seed)
    has_drawn <- !identical(globalenv()$.Random.seed, state$dgps_seed)
    is_fixed <- !has_drawn || is.null(seed) || is.numeric(substitute(seed))
    if (is_fixed && !puts_generator_back()) {
      warning(
        "set.seed() in the DGP: the draws after it ignore the replication's seed. Remove it, ",
        "and draw anything that must stay fixed at the top of the file.", call. = FALSE
      )
    }
  }
  base_set_seed(seed, ...)
}

puts_generator_back <- function() {
  callers <- lapply(seq_len(sys.nframe()), sys.function)
  is_users <- vapply(callers, function(f) identical(topenv(environment(f)), globalenv()), NA)
  any(grepl(".Random.seed", unlist(lapply(callers[is_users], deparse)), fixed = TRUE))
}

list_globals <- function() {
  globals <- as.list.environment(globalenv(), all.names = TRUE)
  globals[names(globals) != ".Random.seed"]
}

save_state <- function() {
  attached <- search()
  positions <- seq_along(attached)[-c(1L, length(attached))]
  now <- options()
  adopt_packages_options(now)
  is_own <- !mapply(identical, now, state$options[names(now)])
  if (!exists(".Random.seed", globalenv())) set.seed(1L)
  list(
    globals = list_globals(),
    attached = attached,
    packages = structure(lapply(positions, as.environment), names = attached[positions]),
    options = now[is_own],
    folder = getwd(),
    collation = Sys.getlocale("LC_COLLATE"),
    seed = globalenv()$.Random.seed
  )
}

# A package sets its options just once, when it is loaded. So they stay, for all files.
adopt_packages_options <- function(now) {
  if (length(loadedNamespaces()) == state$n_namespaces) return()
  state$n_namespaces <- length(loadedNamespaces())
  new <- setdiff(names(now), names(state$options))
  state$options[new] <- now[new]
}

# What a call can change, in the forms that are quickest to get.
glance_at_state <- function() {
  list(
    globals = list_globals(), attached = search(), folder = getwd(),
    collation = .Internal(Sys.getlocale(2L)),  # LC_COLLATE
    options = list(as.vector(.Options, "list"), length(loadedNamespaces()))
  )
}

restore_state <- function(saved) {
  now <- glance_at_state()
  if (identical(now, state$glance) && identical(saved, state$current)) return()
  differs <- function(part) {
    !identical(now[[part]], state$glance[[part]]) ||
      !identical(saved[[part]], state$current[[part]])
  }
  if (differs("globals")) {
    .Internal(remove(as.character(names(now$globals)), globalenv(), FALSE))  # rm() is slow.
    list2env(saved$globals, globalenv())
  }
  if (differs("attached")) restore_packages(saved$packages)
  if (differs("options")) restore_options(saved$options)
  if (differs("folder")) setwd(saved$folder)
  if (differs("collation")) Sys.setlocale("LC_COLLATE", saved$collation)
  state$current <- saved
  state$glance <- glance_at_state()
}

restore_options <- function(own) {
  now <- options()
  adopt_packages_options(now)
  wanted <- state$options
  wanted[setdiff(names(now), names(wanted))] <- list(NULL)
  wanted[names(own)] <- own
  options(wanted[!mapply(identical, wanted, now[names(wanted)])])
}

# library() and detach() take milliseconds, which is too long to do between calls.
restore_packages <- function(wanted) {
  attached <- search()
  attached <- rev(attached[-c(1L, length(attached))])
  wanted <- rev(wanted)
  both <- seq_len(min(length(attached), length(wanted)))
  n_kept <- sum(cumprod(attached[both] == names(wanted)[both]))
  for (i in seq_len(length(attached) - n_kept)) .Internal(detach(2L))
  for (i in n_kept + seq_len(length(wanted) - n_kept)) {
    copy <- .Internal(attach(wanted[[i]], 2L, names(wanted)[i]))
    attr(copy, "path") <- attr(wanted[[i]], "path")
  }
}

# `seed` is a whole .Random.seed of the default kind. With set.seed(), which takes 32 bits, two of
# 100,000 replications would probably be the same.
seed_generator <- function(seed, saved) {
  globals <- globalenv()
  if (saved$seed[1L] == seed[1L]) {
    globals$.Random.seed <- seed
  } else {
    globals$.Random.seed <- saved$seed
    set.seed(seed[!is.na(seed)][3L])
  }
}
