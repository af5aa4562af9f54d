# All the code that a method loads, which decides whether an edit calls for a rerun.
# What is loaded with the file is observed. What only a fit would load is found by its name.

READERS <- c("source", "sys.source", "parse", "dget")
# A path may be computed with these before any fit has run, since they change nothing.
PATH_MAKERS <- c(
  "(", "[", "[[", "$", "c", "paste", "paste0", "sprintf", "file.path", "dirname", "basename",
  "normalizePath", "path.expand", "getwd", "list.files", "dir", "Sys.glob", "Sys.getenv",
  "getOption", "system.file", "here"
)

opened <- settings <- character()
stop_watching <- NULL

is_file <- function(paths) file.exists(paths) & !dir.exists(paths)

is_r_name <- function(paths) grepl("[.][Rr]$", paths, useBytes = TRUE)

# The file that R reads on starting: the one that a variable names, or else the first that exists.
startup_file <- function(variable, usual) {
  chosen <- Sys.getenv(variable)
  paths <- Filter(is_file, if (nzchar(chosen)) chosen else usual)
  normalizePath(paths[seq_along(paths) == 1])
}

# Every way of loading code opens it with file(), under whatever name and in whatever folder.
watch_files <- function() {
  site <- function(name) file.path(R.home("etc"), name)
  opened <<- c(startup_file("R_PROFILE", site("Rprofile.site")),
               startup_file("R_PROFILE_USER", c(".Rprofile", "~/.Rprofile")))
  settings <<- c(startup_file("R_ENVIRON", site("Renviron.site")),
                 startup_file("R_ENVIRON_USER", c(".Renviron", "~/.Renviron")))
  readers <- mget(READERS, baseenv())
  on_file <- function(path) {
    if (!is.character(path) || length(path) != 1 || !is_file(path)) return()
    # Below this frame is file(), and below that a reader, with readLines() perhaps between.
    callers <- lapply(pmax(sys.nframe() - 2:3, 1), sys.function)
    is_reader <- function(caller) any(vapply(readers, identical, TRUE, caller))
    if (is_r_name(path) || any(vapply(callers, is_reader, TRUE))) {
      opened <<- c(opened, normalizePath(path))
    }
  }
  on_settings <- function(path) settings <<- c(settings, normalizePath(Filter(is_file, path)))
  stop_watching <<- prefix("file", baseenv(), bquote(.(on_file)(description)))
  prefix("readRenviron", baseenv(), bquote(.(on_settings)(path)))
}

text_in <- function(path) {
  bytes <- readBin(path, "raw", file.size(path))
  if (any(bytes == 0)) return(paste(bytes, collapse = ""))
  text <- rawToChar(bytes)
  text <- iconv(text, if (validUTF8(text)) "UTF-8" else "latin1", "UTF-8")
  gsub("\r\n?", "\n", sub("^\ufeff", "", text))
}

lines_of <- function(path) strsplit(text_in(path), "\n", fixed = TRUE)[[1]]

# A file's parsed code, or its plain lines if R cannot parse it.
code_of <- function(path) {
  lines <- lines_of(path)
  tryCatch(parse(text = lines, keep.source = FALSE), error = function(e) as.expression(list(lines)))
}

# R skips a profile's last line if no line break ends it, so adding one is more than layout.
ends_unread <- function(path) grepl("(^|\n)\\s*[^#[:space:]][^\n]*$", text_in(path))

# The name of the function in a call, without its package.
callee <- function(call) {
  head <- call[[1]]
  if (is.call(head) && callee(head) %in% c("::", ":::")) head <- head[[3]]
  if (is.name(head) || is.character(head)) as.character(head) else ""
}

# The elements of some code, without the gaps of x[, 1] and function(x).
parts_of <- function(code) {
  parts <- as.list(code)
  parts[!vapply(parts, identical, TRUE, quote(expr = ))]
}

# In the order of reading, and without recursion, for which a long sum would be too deep.
all_calls <- function(code) {
  nests <- function(part) is.call(part) || is.expression(part) || is.list(part)
  calls <- list()
  waiting <- Filter(nests, list(code))
  while (length(waiting)) {
    first <- waiting[[1]]
    if (is.call(first)) calls[length(calls) + 1] <- list(first)
    waiting <- c(Filter(nests, parts_of(first)), waiting[-1])
  }
  calls
}

# A call's argument by the name that the base function gives it, or NULL.
argument <- function(call, name) {
  dots <- vapply(as.list(call), identical, TRUE, quote(...))
  tryCatch(match.call(baseenv()[[callee(call)]], call[!dots])[[name]], error = function(e) NULL)
}

# The strings that some code stands for, if they can be had without running any of the method.
strings_of <- function(code, scope) {
  if (is.call(code) && !callee(code) %in% PATH_MAKERS) return(character())
  if (!all(vapply(all_calls(code), callee, "") %in% c(PATH_MAKERS, "::"))) return(character())
  value_in <- function(place) {
    value <- tryCatch(suppressWarnings(eval(code, place)), error = function(e) NULL)
    if (is.character(value)) value[!is.na(value)] else character()
  }
  union(value_in(scope), value_in(globalenv()))  # the scope mixes the variables of all functions
}

# The files that calls may load: those given to a reader, and any other R file that they name,
# as in lapply(c("a.R", "b.R"), source). Under chdir = TRUE, a name starts from the caller's folder.
named_files <- function(calls, folder) {
  scope <- new.env(parent = globalenv())
  paths <- character()
  for (call in calls) {
    name <- callee(call)
    if (name %in% READERS) paths <- c(paths, strings_of(argument(call, "file"), scope))
    if (name == "function") paths <- c(paths, Filter(is_r_name, bind(call[[2]], scope)))
    if (name %in% c("<-", "=", "for") && is.name(call[[2]])) {
      bind(`names<-`(list(call[[3]]), as.character(call[[2]])), scope)
    }
    strings <- c(Filter(is.character, parts_of(call)), strings_of(call, scope))
    paths <- c(paths, Filter(is_r_name, unlist(strings, use.names = FALSE)))
  }
  paths <- c(paths, file.path(folder, paths))
  normalizePath(paths[is_file(paths)])
}

# Give a function's own variables their values, where those are strings. Returns the strings.
bind <- function(values, scope) {
  values <- Filter(length, lapply(parts_of(values), strings_of, scope))
  list2env(values, scope)
  as.character(unlist(values))
}

# `code` with all that it has loaded or may load, as `text`, and the `calls` that a fit may reach.
# `profiles` are the files that were loaded before it. A path does not count, so a folder may move.
# `own` is the text without the profiles and settings, which belong to the machine.
all_code <- function(code, profiles) {
  stop_watching()
  # A temporary file was written by code that counts, and may hold a random name.
  kept <- function(paths) paths[!startsWith(paths, normalizePath(tempdir()))]
  calls <- all_calls(code)
  files <- kept(unique(c(setdiff(opened, profiles), named_files(calls, "."))))
  done <- 0
  while (done < length(files)) {
    done <- done + 1
    more <- code_of(files[done])
    its_calls <- all_calls(more)
    files <- union(files, kept(named_files(its_calls, dirname(files[done]))))
    code <- c(code, more)
    calls <- c(calls, its_calls)
  }
  as_lines <- function(code) {
    unlist(lapply(code, deparse, control = c("keepInteger", "keepNA", "digits17")))
  }
  own <- as_lines(code)
  variables <- trimws(unlist(lapply(settings, lines_of)))
  variables <- sub("\\s*=\\s*", "=", grep("^[^#]", variables, value = TRUE))
  text <- c(own, as_lines(do.call(c, lapply(profiles, code_of))), variables)
  list(text = c(text, sum(vapply(profiles, ends_unread, TRUE))), own = own, calls = calls)
}
