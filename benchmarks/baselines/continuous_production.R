# Fit continuous_production.cpp with standard errors: the whole series, or else so many `peels`.

fit <- function(years, start = NULL) {
  times <- years * steps + 1
  if (is.null(start)) {
    k <- 4 * max(catch)
    start <- list(
      log_m = log(mean(catch)), log_k = log(k), log_n = log(2), log_q = log(max(index) / k),
      log_sd_b = log(0.2), log_sd_f = log(0.2), log_sd_catch = log(0.2), log_sd_index = log(0.2),
      log_b = rep(log(k / 2), times),
      log_f = log(c(rep(catch, each = steps), tail(catch, 1)) / (k / 2))
    )
  }
  start$log_b <- start$log_b[1:times]
  start$log_f <- start$log_f[1:times]
  data <- list(
    steps = steps, log_catch = log(catch[1:years]), log_index = log(index[1:years]),
    index_step = (seq_len(years) - 1) * steps
  )
  model <- MakeADFun(data, start, random = c("log_b", "log_f"), DLL = DLL, silent = TRUE)
  found <- suppressWarnings(nlminb(model$par, model$fn, model$gr))
  report <- sdreport(model, getReportCovariance = FALSE)
  list(
    figures = c(found$objective, tail(report$sd[names(report$value) == "log_b_over_bmsy"], 1)),
    estimates = model$env$parList(par = model$env$last.par.best)
  )
}

# Each peel starts from the full fit's estimates, which are not timed.
if (peels > 0) full <- fit(length(catch))

job <- function(trial) {
  if (trial) return(NULL)
  if (peels == 0) return(fit(length(catch))$figures)
  sapply(seq_len(peels), function(peel) fit(length(catch) - peel, full$estimates)$figures)
}
