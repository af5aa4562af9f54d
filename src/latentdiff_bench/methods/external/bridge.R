# The R side of a user's method: run the file once, then call its fit for each request.
# start.R has defined the parts, unless an .Renviron has kept R from running it.
if (is.null(getOption("latentdiff.bridge"))) {
  base::source(file.path(commandArgs(trailingOnly = TRUE)[4], "start.R"))
}

local(envir = getOption("latentdiff.bridge"), {
  options(latentdiff.bridge = NULL, warn = 1)
  watch_children()
  action <- load_method
  pid <- Sys.getpid()
  repeat {
    request <- receive()
    seconds <- 0
    reply <- answer(action, request)
    # A process that the user's code has forked, and has not ended, must not answer too.
    if (Sys.getpid() != pid) tools::pskill(Sys.getpid(), tools::SIGKILL)
    waited_for <- sum(proc.time()[4:5], na.rm = TRUE)
    send(c(reply, list(seconds = seconds, children = waited_for, pid = pid)))
    action <- fit_method
  }
})
