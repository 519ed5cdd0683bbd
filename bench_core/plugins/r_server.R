# Answers the requests of r_bridge.py, until their pipe closes.
local({
  pipes <- paste0("/dev/fd/", commandArgs(trailingOnly = TRUE))
  requests <- file(pipes[1], "rb", raw = TRUE)
  replies <- file(pipes[2], "wb", raw = TRUE)
  functions <- list()

  read_integers <- function(count) readBin(requests, "integer", count)

  read_value <- function() {
    tag <- read_integers(1)
    if (length(tag) == 0) quit(save = "no")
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

  write_text <- function(text) {
    bytes <- charToRaw(enc2utf8(paste(unique(text), collapse = "; ")))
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
    flush(stdout())
    write_text(failure)
    write_text(warned)
    writeBin(dim(result), replies)
    writeBin(as.double(result), replies)
    flush(replies)
  }

  repeat {
    action <- read_value()
    number <- read_value()
    if (action == "define") {
      code <- read_value()
      answer(function() {
        defined <- eval(parse(text = code), new.env(parent = globalenv()))
        if (!is.function(defined)) stop("the code must end with a function")
        functions[[number]] <<- defined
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
      answer(function() {
        result <- do.call(functions[[number]], c(list(quote(X)), params))
        if (isS4(result) || is.data.frame(result)) result <- as.matrix(result)
        if (!is.matrix(result) || !is.numeric(result)) {
          stop("the function must return a numeric matrix, not a ", class(result)[1])
        }
        result
      })
    }
  }
})
