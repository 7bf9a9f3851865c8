# The simulated shark by nlminb and sdreport. The result is the objective, and then the depletion
# of every year and its standard error.
data <- mget(c(
  "catches", "index", "index_sd", "length_counts", "age_counts", "ageing", "edges", "weight",
  "pups_at_length", "m", "steepness", "sigma_r", "length_cv"
))
sizes <- c(
  log_r0 = 1, log_birth = 1, log_asymptote = 2, log_k = 2, log_inflection = 2, log_width = 2,
  log_peak = 1, ascending = 1, descending = 1, deviation = nrow(catches)
)
parameters <- split(start, factor(rep(names(sizes), sizes), names(sizes)))
taped <- function() MakeADFun(data, parameters, DLL = DLL, silent = TRUE)
kept <- if (keep_tapes) taped()

job <- function(trial) {
  model <- if (keep_tapes) kept else taped()
  found <- nlminb(
    model$par, model$fn, model$gr,
    lower = lower, upper = upper, control = list(iter.max = 1000, eval.max = 2000)
  )
  errors <- sdreport(model, found$par, getReportCovariance = FALSE)
  depletion <- names(errors$value) == "depletion"
  c(found$objective, errors$value[depletion], errors$sd[depletion])
}
