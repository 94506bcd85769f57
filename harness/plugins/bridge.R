# The R side of r.py. Requests come in binary through a pipe, and answers go out as marked lines of JSON.
# The user's code has the global environment. Ours sees only base R, so none of their names can reach it.
local(envir = new.env(parent = baseenv()), {
  requests <- commandArgs(trailingOnly = TRUE)[1]
  mark <- commandArgs(trailingOnly = TRUE)[2]
  console <- getConnection(1L) # unlike stdout(), it is not diverted by sink()
  open_file <- file # as it is before watch_files()
  plugin <- globalenv()
  statements <- list()
  statement <- NULL # the source reference of the one that is being loaded
  written <- new.env() # the paths that this process has written
  told <- new.env() # those that it has read for this request
  first_folder <- sub("/*$", "/", getwd())

  json <- function(x) {
    inside <- function(items, open, close) paste0(open, paste(items, collapse = ","), close)
    if (is.data.frame(x)) x <- as.list(x)
    if (is.matrix(x) && !is.null(colnames(x)) && !identical(colnames(x), rownames(x))) x <- as.list(as.data.frame(x))
    if (is.null(x)) return("null")
    if (is.matrix(x)) return(inside(apply(unname(x), 1, function(row) json(as.list(row))), "[", "]"))
    if (is.list(x) || length(x) != 1) {
      items <- vapply(as.list(x), function(each) json(if (is.list(x)) each else unname(each)), "")
      if (is.null(names(x)) || anyDuplicated(names(x))) return(inside(items, "[", "]"))
      return(inside(paste0(vapply(names(x), json, ""), ":", items), "{", "}"))
    }
    if (is.character(x)) {
      points <- utf8ToInt(if (validUTF8(x)) x else iconv(enc2utf8(x), "UTF-8", "UTF-8", sub = "byte"))
      if (anyNA(points)) return("null")
      pairs <- sprintf("\\u%04x\\u%04x", 55232L + points %/% 1024L, 56320L + points %% 1024L)
      return(paste(c('"', ifelse(points > 65535L, pairs, sprintf("\\u%04x", points)), '"'), collapse = ""))
    }
    if (!is.numeric(x) && !is.logical(x)) return("null")
    if (is.na(x)) "NaN" else sub("Inf", "Infinity", sprintf("%.17g", as.numeric(x)))
  }

  tell <- function(kind, value) {
    writeLines(paste0("\n", mark, kind, " ", json(value)), console)
    flush(console)
  }

  # Three integers, then R code and a matrix by rows. The pipe is closed meanwhile, out of the user's reach.
  request <- function() {
    input <- open_file(requests, "rb", raw = TRUE)
    on.exit(close(input))
    sizes <- readBin(input, "integer", 3)
    if (length(sizes) < 3) quit(save = "no")
    code <- rawToChar(readBin(input, "raw", sizes[1]))
    Encoding(code) <- "UTF-8"
    values <- readBin(input, "double", sizes[2] * sizes[3])
    list(code = code, .x = if (sizes[3] > 1) matrix(values, sizes[2], sizes[3], byrow = TRUE) else values)
  }

  # The code may refer to the matrix as `.x`.
  hear <- function() {
    given <- request()
    eval(parse(text = given$code, keep.source = FALSE, encoding = "UTF-8"), given)
  }

  ask <- function(kind, value) {
    tell(kind, value)
    hear()
  }

  # Files come from Python, which keeps their text, so that a worker needs no shared disk.
  load_file <- function(file, local = FALSE, ...) {
    where <- if (is.environment(local)) local else if (isTRUE(local)) parent.frame() else plugin
    if (!is.character(file)) return(source(file, where, ...))
    text <- ask("file", file)
    origin <- srcfilecopy(file, text)
    origin$is_users <- TRUE
    parsed <- parse(text = text, srcfile = origin, keep.source = TRUE, encoding = "UTF-8")
    statements <<- c(statements, as.list(parse(text = text, keep.source = FALSE, encoding = "UTF-8")))
    outer <- statement
    on.exit(statement <<- outer)
    last <- NULL
    for (at in seq_along(parsed)) {
      statement <<- attr(parsed, "srcref")[[at]]
      last <- withVisible(eval(parsed[[at]], where))
    }
    invisible(last)
  }

  # Tells Python of each file that is read, but for R's own and those that this process wrote first.
  note_files <- function(paths, mode = "r") {
    if (!is.character(paths)) return()
    for (path in paths[!is.na(paths) & validEnc(paths) & nchar(paths, "bytes") %in% 1:2000]) {
      path <- full_path(sub("^file://", "", path))
      if (isTRUE(grepl("^w", mode[1]))) written[[path]] <- TRUE
      if (!is.null(written[[path]]) || !is.null(told[[path]]) || isTRUE(mode[1] %in% c("a", "at", "ab"))) next
      if (!file.exists(path) || dir.exists(path)) next
      told[[path]] <- TRUE
      own <- c(R.home(), R.home("share"), R.home("etc"), .libPaths(), tempdir())
      if (any(startsWith(path, paste0(chartr("\\", "/", own), "/")))) next
      # Relative where it can be, so that a copy of the project depends on its own files.
      tell("read", if (startsWith(path, first_folder)) substring(path, nchar(first_folder) + 1) else path)
    }
  }

  # Links are left as they are, since one may be pointed elsewhere.
  full_path <- function(path) {
    path <- chartr("\\", "/", path.expand(path))
    if (grepl("^(/|[A-Za-z]:)", path)) path else file.path(getwd(), path)
  }

  # A program and its inputs are among the words of a command, before any redirection of its output.
  note_command <- function(...) {
    command <- sub(">.*", "", paste(c(...), collapse = " "), useBytes = TRUE)
    note_files(unlist(strsplit(command, "[[:space:]'\"<|;=]+", useBytes = TRUE)))
  }

  # All of base R reads through these. Packages that read in C first look the file up with the last two.
  watch_files <- function() {
    connection <- bquote(.(note_files)(description, open))
    hooks <- list(
      file = connection, gzfile = connection, bzfile = connection, xzfile = connection, unz = connection,
      pipe = bquote(.(note_command)(description)),
      system = bquote(.(note_command)(command)),
      system2 = bquote(.(note_command)(command, args, stdin)),
      dyn.load = bquote(.(note_files)(x)),
      file.copy = bquote(.(note_files)(from)),
      normalizePath = bquote(.(note_files)(path)),
      file.info = bquote(.(note_files)(c(...)))
    )
    for (name in names(hooks)) {
      watched <- get(name, baseenv())
      body(watched) <- call("{", hooks[[name]], body(watched))
      unlockBinding(name, baseenv())
      assign(name, watched, baseenv())
      lockBinding(name, baseenv())
    }
  }

  defined_function <- function(each) {
    assigns <- is.call(each) && as.character(each[[1]])[1] %in% c("<-", "=") && is.name(each[[2]])
    if (assigns && is.call(each[[3]]) && identical(each[[3]][[1]], quote(`function`))) as.character(each[[2]]) else ""
  }

  # All the statements but the functions that nothing names, and the versions of the packages that they use.
  code_behind <- function(name) {
    defined <- vapply(statements, defined_function, "")
    kept <- defined %in% c("", name)
    repeat {
      code <- unlist(lapply(statements[kept], deparse, control = c("keepInteger", "digits17")))
      words <- unlist(regmatches(code, gregexpr("[[:alnum:]._]+", code)))
      dynamic <- any(c("get", "get0", "mget", "match.fun", "do.call", "eval", "UseMethod") %in% words)
      # A method, or an operator, is called under another name.
      more <- !kept & (dynamic | defined %in% words | sub("[.].*", "", defined) %in% words | grepl("[^[:alnum:]._]", defined))
      if (!any(more)) break
      kept <- kept | more
    }
    packages <- sort(setdiff(intersect(words, .packages(all.available = TRUE)), getOption("defaultPackages")), method = "radix")
    as.list(c(code, vapply(setdiff(packages, "base"), function(each) paste(each, utils::packageVersion(each)), "", USE.NAMES = FALSE)))
  }

  describe <- function(file, name) {
    attach(list(source = load_file), name = "harness", warn.conflicts = FALSE) # where rm() does not look
    watch_files()
    load_file(file)
    functions <- Filter(function(each) is.function(get(each, plugin)), ls(plugin))
    if (!name %in% functions) return(list(functions = as.list(functions)))
    required <- lapply(formals(get(name, plugin)), function(default) identical(default, quote(expr = )))
    # Python is shown only the defaults that may say what the level is. R applies any other itself.
    arguments <- as.list(formals(get(name, plugin)))
    levels <- Filter(is.double, arguments[names(arguments) %in% c("level", "alpha")])
    list(required = required, levels = if (length(levels)) levels else list(), code = code_behind(name))
  }

  run <- list(draw = function(steps) ask("draw", steps))

  apply_function <- function(name, data, options, seed) {
    if (!is.null(seed)) set.seed(seed)
    result <- do.call(name, c(list(quote(data)), options), envir = list2env(list(data = data), parent = plugin))
    if (!inherits(result, "htest")) return(result)
    limits <- result$conf.int
    estimate <- if (length(result$estimate) == 1) result$estimate
    list(low = limits[1], high = limits[2], estimate = estimate, confidence = attr(limits, "conf.level"))
  }

  # R gives most faults of the machine no class. These are their keys in its own catalogue of messages.
  faults <- list(
    memory = c(
      paste("cannot allocate vector of size", c("%0.1f Gb", "%0.1f Mb", "%0.f Kb")),
      paste("cannot allocate memory block of size", c("%0.1f Gb", "%0.f Tb")),
      paste0(c("", "vector ", "cons "), "memory exhausted (limit reached?)"),
      "vector memory limit of %0.1f %s reached, see mem.maxVSize()",
      "cons memory limit of %llu nodes reached, see mem.maxNSize()",
      paste(c("'Calloc'", "'R_Calloc'"), "could not allocate memory (%.0f of %u bytes)"),
      paste(c("'Realloc'", "'R_Realloc'"), "could not re-allocate memory (%.0f bytes)"),
      "could not allocate memory (%u Mb) in C function 'R_AllocStringBuffer'",
      "cannot allocate memory for text connection", "cannot allocate buffer in readLines"
    ),
    package = c("there is no package called %s", "unable to load shared object '%s':\n  %s"),
    file = c(
      "cannot open the connection", "cannot open the connection to '%s'", "cannot open file '%s'",
      "cannot open file '%s': %s", "cannot open compressed file '%s', probable reason '%s'",
      "error writing to connection", "all connections are in use"
    )
  )

  # Whether the message was made from one of these keys, in whatever language R now speaks.
  is_made_from <- function(message, keys) {
    formats <- c(keys, gettext(keys, domain = "R"), gettext(keys, domain = "R-base"))
    holds <- function(parts) all(vapply(parts, grepl, NA, message, fixed = TRUE, useBytes = TRUE))
    any(vapply(strsplit(formats, "%[0-9$.]*l*[a-z]"), holds, NA))
  }

  kind_of <- function(error, in_loader) {
    if (inherits(error, "std::bad_alloc")) return("memory")
    if (inherits(error, "packageNotFoundError")) return("package")
    for (kind in names(faults)) if (is_made_from(conditionMessage(error)[1], faults[[kind]])) return(kind)
    if (in_loader) "package" else "code"
  }

  # The deepest line of the user's own files among these source references.
  place_in <- function(references) {
    for (each in rev(references)) {
      origin <- attr(each, "srcfile")
      if (isTRUE(origin$is_users)) return(sprintf(" (%s, line %d)", basename(origin$filename), each[1]))
    }
    ""
  }

  serve <- function() {
    told <<- new.env()
    references <- list()
    in_loader <- FALSE
    before_unwinding <- function(error) {
      references <<- c(list(statement), lapply(sys.calls(), attr, "srcref"))
      in_loader <<- any(vapply(seq_len(sys.nframe()), function(at) identical(sys.function(at), loadNamespace), NA))
    }
    tryCatch(tell("result", withCallingHandlers(hear(), error = before_unwinding)), error = function(error) {
      message <- paste0(paste(conditionMessage(error), collapse = " "), place_in(references))
      tell("error", list(kind = kind_of(error, in_loader), message = message))
    })
  }

  options(warn = 1)
  repeat serve()
})
