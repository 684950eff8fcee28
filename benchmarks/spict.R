# Fit each table by SPiCT, and write its results beside it: Rscript spict.R TABLE ...
# A table has series, time and value. A prior's row has its mean and sd in those two places.
suppressWarnings(suppressMessages(library(spict)))

for (path in commandArgs(TRUE)) {
  rows <- read.csv(path)
  of <- split(rows, factor(rows$series, unique(rows$series)))
  input <- list(timeC = of$catch$time, obsC = of$catch$value)
  if (length(indices <- unname(of[startsWith(names(of), "index")]))) {
    input$timeI <- lapply(indices, `[[`, "time")
    input$obsI <- lapply(indices, `[[`, "value")
  }
  input$timeE <- of$effort$time
  input$obsE <- of$effort$value
  for (name in names(of)[startsWith(names(of), "log")]) {
    input$priors[[name]] <- c(of[[name]]$time, of[[name]]$value, 1)
  }
  # Intervals for every year are the default, and take minutes for a long series.
  input$reportall <- nzchar(Sys.getenv("ADVICE")) && diff(range(input$timeC)) < 60
  used <- system.time(fit <- try(suppressWarnings(fit.spict(input, verbose = FALSE)), TRUE))
  found <- c(seconds = used[["user.self"]] + used[["sys.self"]], converged = 0)
  try(silent = TRUE, {
    found[c("objective", "converged")] <- c(fit$opt$objective, fit$opt$convergence == 0)
    wanted <- c(m = "logm", binf = "logK", n = "logn", sdb = "logsdb", sdf = "logsdf",
                sdc = "logsdc", msy = "logMSY", b_bmsy = "logBlBmsy", f_fmsy = "logFlFmsynotS")
    for (name in names(wanted)) {
      ends <- paste0(name, c("_lower", "", "_upper"))
      found[ends] <- get.par(wanted[[name]], fit, exp = TRUE)[1, 1:3]
    }
    if (nzchar(Sys.getenv("ADVICE"))) {
      found["advice"] <- get.TAC(fit, breakpointB = 0.5, limitB = 0.3,
                                 fractiles = list(catch = 0.35), verbose = FALSE)
    }
  })
  writeLines(sprintf("%s %.12g", names(found), found), paste0(path, ".out"))
}
