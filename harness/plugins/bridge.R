# The R side of r.py. Requests come in binary on standard input, and answers go out as marked lines of JSON.
local({
  input <- file("stdin", "rb")
  plugin <- globalenv()
  statements <- list()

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
    if (is.character(x)) return(paste(c('"', sprintf("\\u%04x", pmin(utf8ToInt(enc2utf8(x)), 65533L)), '"'), collapse = ""))
    if (!is.numeric(x) && !is.logical(x)) return("null")
    if (is.na(x)) "NaN" else sub("Inf", "Infinity", sprintf("%.17g", as.numeric(x)))
  }

  tell <- function(kind, value) {
    writeLines(paste0("\n\036", kind, " ", json(value)), stdout())
    flush(stdout())
  }

  # Three integers, then R code and a matrix by rows. The code may refer to the matrix as `.x`.
  hear <- function() {
    sizes <- readBin(input, "integer", 3)
    if (length(sizes) < 3) quit(save = "no")
    code <- rawToChar(readBin(input, "raw", sizes[1]))
    Encoding(code) <- "UTF-8"
    values <- readBin(input, "double", sizes[2] * sizes[3])
    .x <- if (sizes[3] > 1) matrix(values, sizes[2], sizes[3], byrow = TRUE) else values
    eval(parse(text = code, keep.source = FALSE, encoding = "UTF-8"), environment())
  }

  ask <- function(kind, value) {
    tell(kind, value)
    hear()
  }

  # Files come from Python, which keeps their text, so that a worker needs no shared disk.
  load_file <- function(file, ...) {
    parsed <- parse(text = ask("file", file), keep.source = FALSE, encoding = "UTF-8")
    statements <<- c(statements, as.list(parsed))
    for (each in parsed) eval(each, plugin)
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
    packages <- sort(setdiff(intersect(words, .packages(all.available = TRUE)), getOption("defaultPackages")))
    as.list(c(code, vapply(setdiff(packages, "base"), function(each) paste(each, utils::packageVersion(each)), "", USE.NAMES = FALSE)))
  }

  describe <- function(file, name) {
    assign("source", load_file, plugin)
    load_file(file)
    functions <- setdiff(Filter(function(each) is.function(get(each, plugin)), ls(plugin)), "source")
    if (!name %in% functions) return(list(functions = as.list(functions)))
    required <- lapply(formals(get(name, plugin)), function(default) identical(default, quote(expr = )))
    list(required = required, code = code_behind(name))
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

  options(warn = 1)
  repeat tryCatch(tell("result", hear()), error = function(error) tell("error", conditionMessage(error)))
})
