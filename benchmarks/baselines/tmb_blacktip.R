# A fit of tmb_blacktip.cpp: the reported estimates, and then their standard errors.

data <- list(
  m = m, pups = pups, weight = weight, selectivity = selectivity, log_observed = log_observed,
  seen = seen, cv_multiplier = cv_multiplier, process = process, prior_centre = prior_centre,
  prior_sd = prior_sd, prior_power = prior_power
)
parameters <- list(
  log_r0 = start_r0, log_pup_survival = start_pup_survival, log_cv = start_cv, log_q = start_q,
  recruitment_deviation = start_recruitment_deviation, log_fleet_q = start_fleet_q,
  log_effort = start_effort, effort_deviation = start_effort_deviation
)
taped <- function() MakeADFun(data, parameters, DLL = DLL, silent = TRUE)
kept <- if (keep_tapes) taped()

job <- function(trial) {
  model <- if (keep_tapes) kept else taped()
  limits <- list(iter.max = 5000, eval.max = 10000)
  # With the exact Hessian, nlminb is both quicker and closer to the mode.
  found <- nlminb(
    model$par, model$fn, model$gr, model$he, lower = lower, upper = upper, control = limits
  )
  report <- sdreport(model, found$par, model$he(found$par))
  unname(c(report$value, report$sd))
}
