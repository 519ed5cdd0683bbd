# Answers the requests of r_bridge.py, one for each line of the standard input.
local({
  arguments <- commandArgs(trailingOnly = TRUE)  # the two files, and the line to print when done
  stdin_lines <- file("stdin", "r")
  requests <- replies <- defined <- NULL

  # What R reads is part of the method: source(), read.csv() and readRDS() all open a connection.
  read <- reported <- character()
  note <- function(path, mode) {
    if (is.character(path) && length(path) == 1 && !grepl("[wa]", mode) && file.exists(path)) {
      read <<- union(read, normalizePath(path, "/"))
    }
  }
  for (opener in c("file", "gzfile")) {
    tracer <- bquote(.(note)(description, open))
    suppressMessages(trace(opener, tracer, print = FALSE, where = baseenv()))
  }

  # A package is tracked by its description file, which holds its version.
  newly_read <- function() {
    ignored <- paste0(normalizePath(c(.libPaths(), R.home(), tempdir()), "/"), "/")
    for (folder in ignored) read <<- read[!startsWith(read, folder)]
    packages <- setdiff(loadedNamespaces(), c(reported, "base"))
    folders <- vapply(packages, function(name) getNamespaceInfo(name, "path"), "")
    files <- c(read, file.path(folders, "Meta", "package.rds"))
    reported <<- c(reported, packages)
    read <<- character()
    files
  }

  read_integers <- function(count) readBin(requests, "integer", count)

  read_value <- function() {
    tag <- read_integers(1)
    if (tag == 0) return(NULL)
    size <- read_integers(1)
    if (tag == 1) {
      text <- rawToChar(readBin(requests, "raw", size))
      Encoding(text) <- "UTF-8"
      return(text)
    }
    shape <- read_integers(size)
    values <- readBin(requests, "double", prod(shape))
    if (tag == 2) values <- values != 0
    if (size > 1) dim(values) <- shape
    values
  }

  write_text <- function(text, between = "; ") {
    bytes <- charToRaw(enc2utf8(paste(unique(text), collapse = between)))
    writeBin(length(bytes), replies)
    writeBin(bytes, replies)
  }

  answer <- function(compute) {
    failure <- warned <- character()
    result <- withCallingHandlers(
      tryCatch(compute(), error = function(condition) {
        failure <<- paste("Error in R:", conditionMessage(condition))
        matrix(0, 0, 0)
      }),
      warning = function(condition) {
        warned <<- c(warned, conditionMessage(condition))
        invokeRestart("muffleWarning")
      }
    )
    replies <<- file(arguments[2], "wb")
    write_text(failure)
    write_text(warned)
    write_text(newly_read(), "\n")
    writeBin(dim(result), replies)
    writeBin(as.double(result), replies)
    close(replies)
    flush(stdout())
    sink(type = "message")
    cat(arguments[3], "\n", sep = "", file = stderr())
    flush(stderr())
  }

  while (length(readLines(stdin_lines, 1))) {
    requests <- file(arguments[1], "rb")
    if (read_value() == "define") {
      code <- read_value()
      close(requests)
      answer(function() {
        defined <<- eval(parse(text = code), new.env(parent = globalenv()))
        if (!is.function(defined)) stop("the code must end with a function")
        matrix(0, 0, 0)
      })
    } else {
      set.seed(read_value())
      X <- read_value()
      params <- list()
      for (i in seq_len(read_value())) {
        name <- read_value()
        params[name] <- list(read_value())
      }
      close(requests)
      answer(function() {
        result <- do.call(defined, c(list(quote(X)), params))
        if (isS4(result) || is.data.frame(result)) result <- as.matrix(result)
        if (!is.matrix(result) || !is.numeric(result)) {
          stop("the function must return a numeric matrix, not a ", class(result)[1])
        }
        result
      })
    }
  }
})
