# Rscript continuous_production.R LIBRARY DATA.csv STEPS REPEATS PEELS
# Prints the objective, then the seconds of each fit, then those of all the peels together.
suppressMessages(library(TMB))
arguments <- commandArgs(trailingOnly = TRUE)
dyn.load(dynlib(arguments[1]))
stock <- read.csv(arguments[2])
steps <- as.integer(arguments[3])

fit <- function(stock, start = NULL) {
  k <- 4 * max(stock$catch)
  times <- nrow(stock) * steps + 1
  if (is.null(start)) {
    start <- list(
      log_m = log(mean(stock$catch)), log_k = log(k), log_n = log(2),
      log_q = log(max(stock$index) / k), log_sd_b = log(0.2), log_sd_f = log(0.2),
      log_sd_catch = log(0.2), log_sd_index = log(0.2), log_b = rep(log(k / 2), times),
      log_f = log(c(rep(stock$catch, each = steps), tail(stock$catch, 1)) / (k / 2))
    )
  }
  start$log_b <- start$log_b[1:times]
  start$log_f <- start$log_f[1:times]
  data <- list(
    steps = steps, log_catch = log(stock$catch), log_index = log(stock$index),
    index_step = (seq_len(nrow(stock)) - 1) * steps
  )
  model <- MakeADFun(data, start, random = c("log_b", "log_f"), silent = TRUE)
  found <- suppressWarnings(nlminb(model$par, model$fn, model$gr))
  report <- sdreport(model, getReportCovariance = FALSE)
  list(objective = found$objective, estimates = model$env$parList(par = model$env$last.par.best))
}

seconds <- c()
for (i in seq_len(as.integer(arguments[4]))) {
  seconds <- c(seconds, system.time(full <- fit(stock))[["elapsed"]])
}
# Like ours, each peel starts from the full fit's estimates.
peels <- system.time(
  for (peel in seq_len(as.integer(arguments[5]))) fit(head(stock, -peel), full$estimates)
)
cat(sprintf("%.9f", c(full$objective, seconds, peels[["elapsed"]])), "\n")
